// Completes the word at the caret: a keyword, a variable, a prefix, or a name, which is also found by its label.
// Nothing is chosen until an arrow key is pressed, so Enter still starts a new line. Tab takes the first offer.

import { latestOnly, view } from "./client.js";
import { KEYWORDS } from "./editor.js";
import { byId, element, placeMenu } from "./elements.js";
import { labelElement, letters } from "./terms.js";

const WORD = /[?$]?[\p{L}\p{N}_:][\p{L}\p{N}_:.-]*$|[?$]$/u;
const LONGEST_WORD = 200;
const MOST_OFFERS = 30;
const PAUSE = 150; // milliseconds without typing, before the server is asked for individuals

export class Completion {
  #menu = byId("completions");
  #nextSearch = latestOnly();
  #offers = [];
  #chosen = -1;
  #word = null;

  constructor(editor, vocabulary, functions) {
    Object.assign(this, { editor, vocabulary, keywords: [...KEYWORDS, ...functions] });
    const { area } = editor;
    area.addEventListener("input", ({ inputType, data }) => {
      const isTyping = inputType === "insertText" ? data?.length <= 2 : !this.#menu.hidden;
      if (isTyping) this.#open(false);
      else this.close();
    });
    area.addEventListener("keydown", (event) => this.#press(event));
    for (const name of ["blur", "pointerdown"]) area.addEventListener(name, () => this.close());
    this.#menu.addEventListener("mousedown", (event) => event.preventDefault()); // the editor keeps the focus
  }

  close() {
    this.#nextSearch();
    this.#chosen = -1;
    this.#show([]);
  }

  #press(event) {
    const { key, ctrlKey, metaKey, shiftKey } = event;
    const count = this.#offers.length;
    if (key === " " && ctrlKey) this.#open(true);
    else if (event.isComposing) return;
    else if (!count || ctrlKey || metaKey || shiftKey) return this.#closeUnless(key.length === 1 || key === "Shift");
    else if (key === "ArrowDown") this.#choose((this.#chosen + 1) % count);
    else if (key === "ArrowUp") this.#choose((Math.max(this.#chosen, 0) + count - 1) % count);
    else if (key === "Tab" || (key === "Enter" && this.#chosen >= 0))
      this.#take(this.#offers[Math.max(this.#chosen, 0)]);
    else if (key === "Escape") this.close();
    else return this.#closeUnless(key.length === 1 || key === "Backspace");
    event.preventDefault();
    event.stopPropagation();
  }

  #closeUnless(goesOn) {
    if (!goesOn) this.close();
  }

  #open(isAskedFor) {
    this.close();
    const end = this.editor.area.selectionStart;
    const text = WORD.exec(this.editor.text.slice(Math.max(0, end - LONGEST_WORD), end))?.[0] ?? "";
    const token = this.editor.tokens.findLast(({ start }) => start < end);
    const isInside = token && end <= token.start + token.text.length;
    const line = this.editor.text.slice(0, end).split("\n").at(-1);
    const isQuoted = /["']|<\S*$/.test(line.replace(/"[^"]*"|'[^']*'|<\S*>/g, ""));
    if (isQuoted || (isInside && ["comment", "literal"].includes(token.kind))) return;
    if (!isAskedFor && (text.endsWith(".") || (text.length < 2 && text !== ":"))) return;
    this.#word = { text, start: end - text.length, end };
    if (/^[?$]/.test(text)) return this.#show(this.#variables(text));
    const { spelling } = this.vocabulary;
    const colon = text.indexOf(":");
    const base = colon < 0 ? "" : spelling.iri(text.slice(0, colon + 1));
    if (base === undefined) return;
    const wanted = letters(text.slice(colon + 1));
    const offer = ({ iri, label }) => ({ text: spelling.name(iri), label });
    const known = [...this.#words(text, spelling), ...this.#names(wanted, base).map(offer)];
    this.#show(known);
    const signal = this.#nextSearch();
    setTimeout(async () => {
      // Completion is only a help, so a search that fails offers nothing more.
      const found = await view("names", { text: wanted, base }, signal).catch(() => null);
      if (found && !signal.aborted) this.#show([...known, ...found.names.map(offer)]);
    }, PAUSE);
  }

  #variables(text) {
    const others = this.editor.tokens.filter(({ kind, start }) => kind === "variable" && start !== this.#word.start);
    return others.filter((token) => token.text.startsWith(text));
  }

  #words(text, spelling) {
    const prefixes = spelling.prefixes.map(([prefix, base]) => ({ text: `${prefix}:`, label: base, isPrefix: true }));
    return [
      ...this.keywords.filter((word) => word.startsWith(text.toUpperCase())).map((word) => ({ text: word })),
      ...prefixes.filter((prefix) => prefix.text.startsWith(text) && prefix.text !== text),
    ];
  }

  /** The classes and properties that have the letters. Those that start with them come first. */
  #names(wanted, base) {
    const found = this.vocabulary.entries.filter(
      (entry) => entry.iri.startsWith(base) && entry.letters.includes(wanted),
    );
    const own = ({ iri, label }) => [/[^#/]*$/.exec(iri)[0], label ?? ""].map(letters);
    const rank = (entry) => (own(entry).some((text) => text.startsWith(wanted)) ? 0 : 1);
    const matching = found.filter((entry) => own(entry).some((text) => text.includes(wanted)));
    return matching.sort((one, other) => rank(one) - rank(other));
  }

  #show(offers) {
    const distinct = [...Map.groupBy(offers, ({ text }) => text).values()].map(([first]) => first);
    const isFinished = distinct.length === 1 && distinct[0].text === this.#word.text;
    this.#offers = isFinished ? [] : distinct.slice(0, MOST_OFFERS);
    const options = this.#offers.map((offer, place) => {
      const properties = {
        id: `completion-${place}`,
        role: "option",
        className: "cut",
        onclick: () => this.#take(offer),
      };
      return element(
        "div",
        properties,
        element("code", {}, offer.text),
        " ",
        offer.label ? labelElement(offer.label) : "",
      );
    });
    this.#menu.replaceChildren(...options);
    this.#menu.hidden = !options.length;
    if (options.length) placeMenu(this.#menu, this.editor.placeOf(this.#word.start));
    this.#choose(this.#chosen);
  }

  #choose(place) {
    this.#chosen = place;
    const options = [...this.#menu.children];
    options.forEach((option, index) => (option.ariaSelected = String(index === place)));
    options[place]?.scrollIntoView({ block: "nearest" });
    this.editor.area.setAttribute("aria-activedescendant", options[place]?.id ?? "");
  }

  #take({ text, isPrefix }) {
    this.editor.replace(this.#word.start, this.#word.end, text);
    if (isPrefix) this.#open(true);
    else this.close();
  }
}
