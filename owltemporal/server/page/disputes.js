// The summary of who disagrees with whom. A click on a source or on a pair filters the conflicts.

import { button, element, grouped, rove } from "./elements.js";
import { labelElement, resource } from "./terms.js";

/** `onFilter` gets the values of the filters `source` and `against`. */
export function disputeTables({ sources, source_count: count, disagreements }, spelling, onFilter) {
  const name = (source) => (source === null ? "the default graph" : spelling.term(resource(source)));
  const shown = (source) => {
    const label = spelling.labels.get(source);
    return element("span", { className: "source" }, name(source), ...(label ? [" ", labelElement(label)] : []));
  };
  const link = (content, source, against = "") => {
    const made = button("", () => onFilter({ source, against }), { className: "plain link", tabIndex: -1 });
    made.append(...content);
    return made;
  };
  const bySource = sources.map(({ source, facts, contested, with_majority: agreeing }) => [
    link([shown(source)], name(source)),
    facts === null ? "?" : grouped(facts),
    grouped(contested),
    `${grouped(agreeing)} (${Math.round((100 * agreeing) / contested)}%)`,
  ]);
  const byPair = disagreements.map(({ sources: [one, other], conflicts }) => [
    link([shown(one), " against ", shown(other)], name(one), name(other)),
    grouped(conflicts),
  ]);
  const title = count > sources.length ? `Source (${sources.length} of ${grouped(count)})` : "Source";
  return [
    ...table([title, "facts", "contested", "with the majority"], bySource),
    ...table(["Sources that disagree", "conflicts"], byPair),
  ];
}

function table(headings, rows) {
  if (!rows.length) return [];
  const line = (tag) => (cells) =>
    element("tr", {}, ...cells.map((cell, place) => element(tag, { className: place ? "number" : "" }, cell)));
  const body = element("tbody", {}, ...rows.map(line("td")));
  body.querySelector("button").tabIndex = 0;
  rove(body, "button");
  return [
    element("div", { className: "scrolling" }, element("table", {}, element("thead", {}, line("th")(headings)), body)),
  ];
}
