// Everything that is shown goes through `element` or `shape`, which make text nodes of strings and never parse markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  for (const child of children) made.append(child);
  return made;
}

export function shape(tag, attributes = {}, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

export function button(text, onclick, properties = {}) {
  return element("button", { type: "button", onclick, ...properties }, text);
}

export const hint = (text) => element("p", { className: "hint" }, text);
export const waiting = (text, onCancel) =>
  element("p", { className: "hint waiting" }, text, " ", button("Cancel", onCancel));
export const failure = (error) => element("pre", { className: "error", role: "alert" }, error.message);
export const listItems = (texts) => texts.map((text) => element("li", {}, text));
export const grouped = (count) => count.toLocaleString("en");
export const counted = (count, thing) => `${grouped(count)} ${thing}${count === 1 ? "" : "s"}`;

/** Puts a menu under a rectangle of the window, as far to the right as it fits. */
export function placeMenu(menu, { left, bottom }) {
  menu.style.left = "0";
  menu.style.left = `${Math.max(0, Math.min(left, innerWidth - menu.offsetWidth - 8))}px`;
  menu.style.top = `${bottom + 2}px`;
}

/** Makes the items in a place one stop for Tab. The arrow keys, Home and End move among them. */
export function rove(place, selector) {
  place.addEventListener("focusin", ({ target }) => {
    if (!target.matches(selector)) return;
    for (const item of place.querySelectorAll(`${selector}[tabindex="0"]`)) item.tabIndex = -1;
    target.tabIndex = 0;
  });
  place.addEventListener("keydown", (event) => {
    const items = [...place.querySelectorAll(selector)];
    const here = items.indexOf(event.target.closest(selector));
    const next = items[{ ArrowDown: here + 1, ArrowUp: here - 1, Home: 0, End: items.length - 1 }[event.key]];
    if (here < 0 || !next) return;
    next.focus();
    event.preventDefault();
  });
}
