// The reasons for a row, or for there being none.

import { ask, latestOnly, noticesOf } from "./client.js";
import { byId, element, failure, hint, listItems, waiting } from "./elements.js";

const nextExplanation = latestOnly();

/** Shows something else in place of the reasons. */
export function clearExplanation(content) {
  nextExplanation();
  byId("explanation").replaceChildren(content);
}

export async function explain(question, row) {
  const signal = nextExplanation();
  const place = byId("explanation");
  place.replaceChildren(waiting("Tracing…", () => clearExplanation(hint("Cancelled"))));
  try {
    const response = await ask("explain", "text/plain", { ...question, row: row ? JSON.stringify(row) : "" }, signal);
    const notices = element("ul", { className: "notices" }, ...listItems(noticesOf(response)));
    place.replaceChildren(reasons(await response.text()), notices);
  } catch (error) {
    if (signal.aborted) return;
    place.replaceChildren(failure(error));
  }
  place.scrollTop = 0;
  if (row) byId("why").scrollIntoView({ block: "nearest" }); // in a narrow window, the cards are one under another
}

/** In the text of an explanation, sentences start at the margin. Facts and axioms are indented, behind a role. */
function reasons(text) {
  const lines = text.trimEnd().split("\n");
  const shown = lines.flatMap((line, number) => {
    if (!line) return [];
    const className = lines[number - 1] === "" ? "apart" : "";
    const [, role, rest] = /^( +(?:[a-z]+  )?)(.*)$/.exec(line) ?? [];
    if (!role) return element("p", { className }, line);
    // A long line breaks between the fact, its time and its graph, and not inside one of them.
    const parts = rest.split(/(?<=\S {2,})(?=\S)/).map((part) => element("span", { className: "part" }, part));
    return element("pre", { className }, element("span", { className: "role" }, role), ...parts);
  });
  return element("div", { className: "reasons" }, ...shown);
}
