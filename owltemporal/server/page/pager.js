// The buttons that turn the pages of a long list.

import { button, element, grouped } from "./elements.js";

export class Pager {
  #offset = 0;
  #size = 1;
  #total = 0;

  /** `onTurn` gets the offset of the page that is wanted. */
  constructor(onTurn) {
    this.onTurn = onTurn;
    const turner = (text, title, pages) => button(text, () => this.turn(pages), { title, ariaLabel: title });
    this.back = [turner("«", "First page", -Infinity), turner("‹", "Previous page", -1)];
    this.forth = [turner("›", "Next page", 1), turner("»", "Last page", Infinity)];
    this.status = element("span", { role: "status" });
    this.element = element("div", { className: "pager" }, ...this.back, this.status, ...this.forth);
  }

  show(offset, size, total) {
    [this.#offset, this.#size, this.#total] = [offset, size, total];
    const last = Math.min(offset + size, total);
    this.status.textContent = total ? `${grouped(offset + 1)}–${grouped(last)} of ${grouped(total)}` : "none";
    for (const one of [...this.back, ...this.forth]) one.hidden = total <= size;
    // A button that is disabled outright would lose the focus.
    for (const one of this.back) one.ariaDisabled = String(offset === 0);
    for (const one of this.forth) one.ariaDisabled = String(last === total);
  }

  /** Returns whether there was a page to turn to. */
  turn(pages) {
    const last = Math.floor((this.#total - 1) / this.#size) * this.#size;
    const offset = Math.max(0, Math.min(this.#offset + pages * this.#size, last));
    if (offset === this.#offset) return false;
    this.onTurn(offset);
    return true;
  }
}
