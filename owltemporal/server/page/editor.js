// A text area over a highlighted copy of its text. Undo, input methods and screen readers work as they always do.

import { element } from "./elements.js";

const words = (text) => text.split(" ");
const TEMPORAL = words(
  "NEXT PREVIOUS WEAK EVENTUALLY ONCE ALWAYS HISTORICALLY UNTIL SINCE WITHIN UNBOUNDED AT FIRST LAST DURING",
);
export const KEYWORDS = [
  ...words("SELECT WHERE FILTER OPTIONAL UNION MINUS BIND VALUES GRAPH NOT EXISTS DISTINCT REDUCED AS IN UNDEF"),
  ...words("ASK CONSTRUCT DESCRIBE PREFIX BASE FROM NAMED HAVING LIMIT OFFSET ASC DESC SEPARATOR"),
  "GROUP BY",
  "ORDER BY",
  ...TEMPORAL,
];
const TOKEN = new RegExp(
  [
    /(?<comment>#.*)/,
    /(?<literal>"""[^]*?"""|'''[^]*?'''|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|\d[\d.]*|P[\dT][\dA-Z.]*(?![\w:]))/,
    /(?<variable>[?$][\p{L}\p{N}_]+)/,
    /(?<name><[^<>"{}|^`\s]*>|[\p{L}\p{N}_.\-]{0,255}:[\p{L}\p{N}_.:%\-]*)/,
    /(?<keyword>\p{L}[\p{L}\p{N}_]*)/,
  ]
    .map((part) => part.source)
    .join("|"),
  "gu",
);
const LONGEST_HIGHLIGHTED = 50_000;

const kindOf = (groups) => Object.keys(groups).find((name) => groups[name]);

export class Editor {
  constructor(area, copy) {
    this.area = area;
    this.copy = copy;
    area.addEventListener("input", () => this.paint());
  }

  get text() {
    return this.area.value;
  }

  set text(text) {
    this.area.value = text;
    this.area.dispatchEvent(new Event("input"));
  }

  /** The `kind`, `text` and `start` of each token. A very long text has none. */
  get tokens() {
    const found = this.text.length > LONGEST_HIGHLIGHTED ? [] : [...this.text.matchAll(TOKEN)];
    return found.map(({ 0: text, index: start, groups }) => ({ kind: kindOf(groups), text, start }));
  }

  /** Puts the text in place of a stretch, in a way that Undo takes back. */
  replace(start, end, text) {
    this.area.focus();
    this.area.setSelectionRange(start, end);
    if (document.execCommand("insertText", false, text)) return;
    this.area.setRangeText(text, start, end, "end");
    this.area.dispatchEvent(new Event("input"));
  }

  /** Puts a name in place of the selection, or of the name that the caret is in, with spaces where they are needed. */
  insertName(name) {
    let { selectionStart: start, selectionEnd: end } = this.area;
    const inside = this.tokens.find((token) => token.start < start && end < token.start + token.text.length);
    if (inside?.kind === "name") [start, end] = [inside.start, inside.start + inside.text.length];
    const before = /[^\s(/|^]/.test(this.text[start - 1] ?? " ") ? " " : "";
    this.replace(start, end, before + name + (/\s/.test(this.text[end] ?? "") ? "" : " "));
  }

  /** Where a character is in the window. */
  placeOf(offset) {
    const walker = document.createTreeWalker(this.copy, NodeFilter.SHOW_TEXT);
    while (walker.nextNode() && offset >= walker.currentNode.length) offset -= walker.currentNode.length;
    const range = new Range();
    range.setStart(walker.currentNode, offset);
    range.setEnd(walker.currentNode, offset + 1);
    return range.getBoundingClientRect();
  }

  /** Lines and columns count from 1, and columns count code points. */
  markMistake(line, column) {
    const lines = this.text.split("\n");
    const before = [...lines.slice(0, line - 1), [...(lines[line - 1] ?? "")].slice(0, column - 1).join("")];
    const offset = Math.min(before.join("\n").length, this.text.length);
    this.paint(offset);
    this.area.focus();
    this.area.setSelectionRange(offset, offset);
  }

  paint(mistake = null) {
    const text = `${this.text} `; // the space keeps an empty last line, and can carry a mark at the very end
    const parts = mistake === null ? highlighted(text) : withMark(text, mistake);
    this.copy.replaceChildren(element("span", {}, ...parts));
    this.area.ariaInvalid = String(mistake !== null);
  }
}

function withMark(text, offset) {
  const [marked] = /^(?:[^\s{}()]+|.|)/u.exec(text.slice(offset));
  const mark = element("mark", {}, marked || " ");
  return [...highlighted(text.slice(0, offset)), mark, ...highlighted(text.slice(offset + marked.length))];
}

function highlighted(text) {
  if (text.length > LONGEST_HIGHLIGHTED) return [text];
  const parts = [];
  let end = 0;
  for (const { 0: token, index, groups } of text.matchAll(TOKEN)) {
    const kind = TEMPORAL.includes(token.toUpperCase()) ? "temporal" : kindOf(groups);
    parts.push(text.slice(end, index), element("span", { className: kind }, token));
    end = index + token.length;
  }
  return [...parts, text.slice(end)];
}
