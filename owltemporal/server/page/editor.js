// A text area over a highlighted copy of its text. Undo, input methods and screen readers work as they always do.

import { element } from "./elements.js";

const words = (text) => new Set(text.split(" "));
const TEMPORAL = words(
  "NEXT PREVIOUS WEAK EVENTUALLY ONCE ALWAYS HISTORICALLY UNTIL SINCE WITHIN UNBOUNDED AT FIRST LAST DURING",
);
const TOKEN = new RegExp(
  [
    /(?<comment>#.*)/,
    /(?<literal>"""[^]*?"""|'''[^]*?'''|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|\d[\d.]*|P[\dT][\dA-Z.]*(?![\w:]))/,
    /(?<variable>[?$][\p{L}\p{N}_]+)/,
    /(?<name><[^<>"{}|^`\s]*>|[\p{L}\p{N}_.\-]{0,255}:[\p{L}\p{N}_.:%\-]*)/,
    /(?<keyword>\p{L}[\p{L}\p{N}_]*)/,
  ].map((part) => part.source).join("|"),
  "gu",
);
const LONGEST_HIGHLIGHTED = 50_000;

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
    this.paint();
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
    const kind = TEMPORAL.has(token.toUpperCase()) ? "temporal" : Object.keys(groups).find((name) => groups[name]);
    parts.push(text.slice(end, index), element("span", { className: kind }, token));
    end = index + token.length;
  }
  return [...parts, text.slice(end)];
}
