// The rows of a result. The table is one stop for Tab, and the arrow keys move within it.

import { element } from "./elements.js";

export const CONFIDENCES = ["sure", "likely", "possible"];

const ROWS_AT_A_TIME = 200;
const LONGEST_UNBROKEN = 60;

export function resultTable({ names, rows, hasConfidence, spelling, onChoose }) {
  const body = element("tbody");
  const more = element("button", { type: "button", className: "more", onclick: showMore });

  function cell(name, term) {
    if (!term) return element("td");
    if (hasConfidence && name === "confidence" && CONFIDENCES.includes(term.value)) {
      return element("td", {}, element("span", { className: `badge ${term.value}` }, term.value));
    }
    const text = spelling.term(term);
    const title = term.type === "uri" ? term.value : "";
    return element("td", { title, className: text.length > LONGEST_UNBROKEN ? "long" : "" }, text);
  }

  function showMore() {
    for (const row of rows.slice(body.rows.length, body.rows.length + ROWS_AT_A_TIME)) {
      const cells = names.map((name) => cell(name, Object.hasOwn(row, name) ? row[name] : null));
      body.append(element("tr", { tabIndex: body.rows.length ? -1 : 0 }, ...cells));
    }
    more.textContent = `Show more (${(rows.length - body.rows.length).toLocaleString("en")} left)`;
    more.hidden = body.rows.length === rows.length;
  }

  function choose(line) {
    body.querySelector("[aria-current]")?.removeAttribute("aria-current");
    line.ariaCurrent = "true";
    onChoose(rows[line.sectionRowIndex]);
  }

  body.addEventListener("click", ({ target }) => target.closest("tr") && choose(target.closest("tr")));
  body.addEventListener("focusin", ({ target }) => {
    body.querySelector('[tabindex="0"]').tabIndex = -1;
    target.tabIndex = 0;
  });
  body.addEventListener("keydown", (event) => {
    const line = event.target;
    const moves = {
      ArrowDown: line.nextSibling,
      ArrowUp: line.previousSibling,
      Home: body.firstChild,
      End: body.lastChild,
    };
    if (event.ctrlKey || event.metaKey) return;
    if (event.key === "Enter" || event.key === " ") choose(line);
    else if (event.key in moves) moves[event.key]?.focus();
    else return;
    event.preventDefault();
  });

  showMore();
  const head = element("tr", {}, ...names.map((name) => element("th", { scope: "col" }, `?${name}`)));
  return [element("table", {}, element("thead", {}, head), body), more];
}
