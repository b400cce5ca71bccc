// The view of the conflicts, and of whatever else a check finds.

import { ask, downloadButtons, latestOnly, noticesOf, showPicture } from "./client.js";
import { byId, counted, element, failure, hint, listItems } from "./elements.js";
import { Spelling } from "./terms.js";

const CONFLICTS_AT_A_TIME = 50;
const MOST_FACTS_OF_A_SIDE = 10;
const DOWNLOADS = [
  ["CSV", "text/csv", "conflicts.csv"],
  ["JSON", "application/json", "conflicts.json"],
  ["Turtle", "text/turtle", "conflicts.ttl"],
  ["SVG", "image/svg+xml", "conflicts.svg"],
];

const nextCheck = latestOnly();

export async function showConflicts(prefixes, limit = CONFLICTS_AT_A_TIME) {
  const signal = nextCheck();
  const place = byId("conflicts");
  byId("verdict").textContent = "Checking…";
  try {
    const response = await ask(`check?limit=${limit}`, "application/json", null, signal);
    const report = await response.json();
    const spelling = new Spelling(prefixes);
    byId("verdict").textContent = verdict(report);
    const remarks = [...noticesOf(response, report.notices), ...findings(report, spelling)];
    byId("conflict-notices").replaceChildren(...listItems(remarks));
    place.replaceChildren(...report.conflicts.map((conflict) => card(conflict, spelling)));
    if (report.consistent) place.append(hint("No conflicts were found between the facts and the ontology."));
    if (report.conflict_count > limit) {
      const onclick = () => showConflicts(prefixes, 2 * limit);
      place.append(element("button", { className: "more", onclick }, "Show more"));
    }
    const onError = (error) => place.prepend(failure(error));
    byId("conflict-downloads").replaceChildren(...downloadButtons(DOWNLOADS, "check", null, onError));
    showPicture(byId("conflict-timeline"), "check", null, signal);
  } catch (error) {
    if (signal.aborted) return;
    for (const id of ["verdict", "conflict-notices", "conflict-timeline"]) byId(id).replaceChildren();
    place.replaceChildren(failure(error));
  }
}

function verdict({ consistent, conflict_count: count }) {
  if (consistent === null) return "Undecided";
  if (consistent) return "Consistent";
  return count ? `Inconsistent: ${counted(count, "conflict")}` : "Inconsistent";
}

function findings(report, spelling) {
  return [
    report.undecided_because && `No conflict was found, but there may be one. ${report.undecided_because}`,
    report.conflicts_missing_because && `The conflicts cannot be listed. ${report.conflicts_missing_because}`,
    report.ontology_clash.length && `The ontology contradicts itself: ${report.ontology_clash.join("; ")}`,
    ...report.unsatisfiable.map((item) => `${spelling.name(item.class)} must be empty: ${item.axioms.join("; ")}`),
    ...report.ignored.map(({ axiom, reason }) => `${axiom} is not used in full, because ${reason}.`),
  ].filter(Boolean);
}

/** The facts of a group have sides, and any one of a side clashes with any one of another. */
function card({ number, individual, facts, axioms }, spelling) {
  const list = element("dl");
  const add = (role, ...content) => list.append(element("dt", {}, role), element("dd", {}, ...content));
  [...Map.groupBy(facts, (fact) => fact.side).values()].forEach((side, place) => {
    side.slice(0, MOST_FACTS_OF_A_SIDE).forEach((fact, index) => {
      const role = index ? (fact.side === null ? "and" : "or") : place ? "against" : "fact";
      add(role, element("code", {}, spelling.fact(fact)), " ", element("small", {}, origin(fact, spelling)));
    });
    if (side.length > MOST_FACTS_OF_A_SIDE) add("…", counted(side.length - MOST_FACTS_OF_A_SIDE, "more fact"));
  });
  axioms.forEach((axiom, index) => add(index ? "given" : "breaks", element("code", {}, axiom)));
  const about = individual ? `, about ${spelling.name(individual)}` : "";
  return element("article", { className: "conflict" }, element("h3", {}, `Conflict ${number}${about}`), list);
}

function origin({ start, end, graphs, priority }, spelling) {
  const period = [start && `from ${start}`, end && `to ${end}`].filter(Boolean).join(" ") || "always";
  const names = graphs.map((graph) => (graph ? spelling.name(graph) : "the default graph")).join(", ");
  return `${start && start === end ? `at ${start}` : period} in ${names}${priority ? `, priority ${priority}` : ""}`;
}
