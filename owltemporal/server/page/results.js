// Runs a question, and shows its rows, its timeline and the explanation of a row.

import { ask, downloadButtons, latestOnly, noticesOf, showPicture } from "./client.js";
import { byId, counted, element, failure, hint, listItems } from "./elements.js";
import { CONFIDENCES, resultTable } from "./table.js";
import { Spelling } from "./terms.js";

const ROWS = "application/sparql-results+json";
const TRIG = "application/trig";
const PICTURE = ["SVG", "image/svg+xml", "timeline.svg"];
const ROW_DOWNLOADS = [
  ["CSV", "text/csv", "results.csv"],
  ["JSON", ROWS, "results.json"],
  ["XML", "application/sparql-results+xml", "results.xml"],
  PICTURE,
];
const GRAPH_DOWNLOADS = [
  ["TriG", TRIG, "results.trig"],
  ["N-Quads", "application/n-quads", "results.nq"],
  ["JSON-LD", "application/ld+json", "results.jsonld"],
  PICTURE,
];
const LONGEST_GRAPH = 200_000;

const nextRun = latestOnly();
const nextExplanation = latestOnly();

export async function showResults(question, prefixes, onError) {
  const signal = nextRun();
  clearResults("Running…");
  try {
    const response = await ask("sparql", `${ROWS}, ${TRIG};q=0.9`, question, signal);
    const isGraph = response.headers.get("Content-Type").startsWith(TRIG);
    const result = await (isGraph ? response.text() : response.json());
    if (isGraph) showGraph(result);
    else if ("boolean" in result) showBoolean(result.boolean, question);
    else showRows(result, question, new Spelling(prefixes, question.query));
    byId("notices").replaceChildren(...listItems(noticesOf(response, result.notices)));
    const formats = isGraph ? GRAPH_DOWNLOADS : ROW_DOWNLOADS;
    byId("downloads").replaceChildren(...downloadButtons(formats, "sparql", question, onError));
    showPicture(byId("timeline"), "sparql", question, signal);
  } catch (error) {
    if (signal.aborted) return;
    clearResults("");
    onError(error);
  }
}

export function clearResults(summary) {
  nextExplanation();
  byId("summary").textContent = summary;
  for (const id of ["results", "notices", "downloads"]) byId(id).replaceChildren();
  byId("timeline").replaceChildren(hint("The answers are drawn here over time. AT and DURING give them times."));
  byId("explanation").replaceChildren(hint("Choose a row to see the facts and axioms behind it."));
}

function showGraph(text) {
  const isCut = text.length > LONGEST_GRAPH;
  byId("summary").textContent = isCut ? "Only the start; download the rest" : text ? "A graph" : "No triples";
  byId("results").replaceChildren(element("pre", { className: "reasons" }, text.slice(0, LONGEST_GRAPH)));
  byId("explanation").replaceChildren(hint("The rows of SELECT and ASK have explanations."));
}

function showBoolean(answer, question) {
  byId("summary").textContent = answer ? "Yes" : "No";
  explain(question);
}

function showRows({ head: { vars: names }, results: { bindings: rows } }, question, spelling) {
  const hasConfidence = question.semantics === "all" && names.includes("confidence");
  const share = (name) => `${rows.filter((row) => row.confidence?.value === name).length.toLocaleString("en")} ${name}`;
  const shares = hasConfidence && rows.length ? `: ${CONFIDENCES.map(share).join(", ")}` : "";
  byId("summary").textContent = counted(rows.length, "row") + shares;
  // A variable that is left out would stand for any value, and not for none.
  const onChoose = (row) => explain(question, { ...Object.fromEntries(names.map((name) => [name, null])), ...row });
  byId("results").replaceChildren(...resultTable({ names, rows, hasConfidence, spelling, onChoose }));
  if (!rows.length) {
    const onclick = () => explain(question);
    byId("explanation").replaceChildren(element("button", { className: "more", onclick }, "Why are there no rows?"));
  }
}

async function explain(question, row) {
  const signal = nextExplanation();
  const place = byId("explanation");
  place.replaceChildren(hint("Tracing…"));
  try {
    const response = await ask("explain", "text/plain", { ...question, row: row ? JSON.stringify(row) : "" }, signal);
    const notices = element("ul", { className: "notices" }, ...listItems(noticesOf(response)));
    place.replaceChildren(notices, reasons(await response.text()));
  } catch (error) {
    if (!signal.aborted) place.replaceChildren(failure(error));
  }
}

/** In the text of an explanation, sentences start at the margin. Facts and axioms are indented, behind a role. */
function reasons(text) {
  const lines = text.trimEnd().split("\n");
  const shown = lines.flatMap((line, number) => {
    if (!line) return [];
    const className = lines[number - 1] === "" ? "apart" : "";
    const [, role, rest] = /^( +(?:[a-z]+  )?)(.*)$/.exec(line) ?? [];
    if (!role) return element("p", { className }, line);
    return element("pre", { className }, element("span", { className: "role" }, role), rest);
  });
  return element("div", { className: "reasons" }, ...shown);
}
