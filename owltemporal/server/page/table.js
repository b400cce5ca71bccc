// The table of a result. Only one page of its rows is in the document, so their number hardly matters.
// It is one stop for Tab. Up and Down move among the rows, and Left and Right among the names in one.

import { button, element, hint, rove } from "./elements.js";
import { Pager } from "./pager.js";
import { RDF_TYPE } from "./terms.js";

const ROWS_ON_A_PAGE = 100;
const LONGEST_UNBROKEN = 60;
const LONGEST_SHOWN = 2000;
const ORDERS = new Map([
  [1, "ascending"],
  [-1, "descending"],
]);

/** `onChoose` gets the binding of a row, and `onIndividual` an IRI. */
export function resultTable(rows, { onChoose, onIndividual }) {
  const body = element("tbody");
  const pager = new Pager(showPage);
  const words = element("input", { id: "row-filter", type: "search", placeholder: "Filter the rows", oninput: filter });
  const options = rows.names.map((name, value) => element("option", { value }, `in ?${name}`));
  const where = element(
    "select",
    { id: "filtered-column", onchange: filter },
    new Option("in any column", ""),
    ...options,
  );
  const headings = rows.names.map((name, column) =>
    element(
      "th",
      { scope: "col" },
      button(`?${name}`, () => sort(column), { className: "plain", title: "Sort" }),
    ),
  );
  const table = element("table", {}, element("thead", {}, element("tr", {}, ...headings)), body);
  const nothing = hint("No row passes the filter.");
  const scrolling = element("div", { className: "scrolling" }, table, nothing);
  let [offset, chosen, sorted, sign] = [0, null, null, 0];

  function cell(row, column) {
    const term = rows.term(row, column);
    if (!term) return element("td");
    if (column === rows.confidence)
      return element("td", {}, element("span", { className: `badge ${term.value}` }, term.value));
    const text = rows.spelling.term(term);
    if (text.length > LONGEST_SHOWN) return element("td", { className: "long" }, `${text.slice(0, LONGEST_SHOWN)}…`);
    const nodes = rows.spelling.nodes(term, term.value === RDF_TYPE ? null : onIndividual, { tabIndex: -1 });
    return element("td", { className: text.length > LONGEST_UNBROKEN ? "long" : "" }, ...nodes);
  }

  function showPage(first) {
    offset = first;
    const lines = Array.from(rows.shown.subarray(offset, offset + ROWS_ON_A_PAGE), (row, place) => {
      const properties = { tabIndex: place ? -1 : 0, ariaCurrent: row === chosen ? "true" : null };
      return element("tr", properties, ...rows.names.map((_, column) => cell(row, column)));
    });
    body.replaceChildren(...lines);
    nothing.hidden = lines.length > 0;
    scrolling.scrollTop = 0;
    pager.show(offset, ROWS_ON_A_PAGE, rows.shown.length);
  }

  function filter() {
    rows.filter(words.value, where.value ? Number(where.value) : null);
    showPage(0);
  }

  /** Ascending, then descending, then as the query had it. */
  function sort(column) {
    sign = column === sorted && sign ? (sign > 0 ? -1 : 0) : 1;
    sorted = column;
    headings.forEach((heading, place) => (heading.ariaSort = (place === column && ORDERS.get(sign)) || null));
    rows.sort(column, sign);
    showPage(0);
  }

  function choose(line) {
    body.querySelector("[aria-current]")?.removeAttribute("aria-current");
    line.ariaCurrent = "true";
    chosen = rows.shown[offset + line.sectionRowIndex];
    onChoose(rows.binding(chosen));
  }

  function press(event) {
    const line = event.target.closest("tr");
    const stops = [line, ...line.querySelectorAll("button")];
    const across = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
    const pages = { PageDown: 1, PageUp: -1, ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.target === line && (event.key === "Enter" || event.key === " ")) choose(line);
    else if (across && stops[stops.indexOf(event.target) + across]) stops[stops.indexOf(event.target) + across].focus();
    else if (pages && pager.turn(pages)) (event.key === "ArrowUp" ? body.lastChild : body.firstChild).focus();
    else return;
    event.preventDefault();
  }

  [words.ariaLabel, where.ariaLabel] = ["Filter the rows", "The column to filter"];
  rove(body, "tr");
  body.addEventListener("keydown", press);
  body.addEventListener("click", ({ target }) => target.closest("tr") && choose(target.closest("tr")));
  showPage(0);
  return [element("div", { className: "bar" }, words, where, pager.element), scrolling];
}
