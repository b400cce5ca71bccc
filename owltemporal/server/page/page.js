// Ties the controls together. The question is kept after the # of the address, which no request carries.

import { ask } from "./client.js";
import { showConflicts } from "./conflicts.js";
import { Editor } from "./editor.js";
import { byId, element } from "./elements.js";
import { clearResults, showResults } from "./results.js";

const ALIASES = { iar: "sure", ar: "likely", brave: "possible" };

const editor = new Editor(byId("query"), byId("highlighted"));
let outline = { prefixes: {}, examples: {}, files: {} };

function question() {
  return { query: editor.text, semantics: byId("semantics").value, at: byId("at").value.trim() };
}

function remember() {
  const address = `#${new URLSearchParams(Object.entries(question()).filter(([, value]) => value))}`;
  if (address !== location.hash) history[location.hash ? "pushState" : "replaceState"](null, "", address);
}

function run() {
  const asked = question();
  byId("error").hidden = true;
  editor.paint();
  showResults(asked, outline.prefixes, (error) => {
    showError(error);
    if (error.line && editor.text === asked.query) editor.markMistake(error.line, error.column ?? 1);
  });
}

function showError(error) {
  Object.assign(byId("error"), { textContent: error.message, hidden: false });
}

function showView(name) {
  for (const view of ["query", "conflicts"]) {
    byId(`${view}-view`).hidden = view !== name;
    byId(`show-${view}`).ariaPressed = String(view === name);
  }
  if (name === "conflicts") showConflicts(outline.prefixes);
}

function restore() {
  const saved = new URLSearchParams(location.hash.slice(1));
  const [example] = [...Object.values(outline.files), ...Object.values(outline.examples)];
  // Classical answers are no start for exploring data that may contradict itself.
  const usual = outline.semantics === "classical" ? "all" : outline.semantics;
  const semantics = saved.get("semantics") ?? usual;
  editor.text = saved.get("query") ?? example ?? "";
  byId("semantics").value = ALIASES[semantics] ?? semantics;
  byId("semantics").value ||= "all";
  byId("at").value = saved.get("at") ?? "";
  showView("query");
  if (editor.text) run();
}

function offerExamples(label, examples) {
  const options = Object.entries(examples).map(([title, value]) => element("option", { value }, title));
  if (options.length) byId("examples").append(element("optgroup", { label }, ...options));
}

async function copyLink() {
  remember();
  const button = byId("link");
  try {
    await navigator.clipboard.writeText(location.href);
    button.textContent = "Copied";
  } catch {
    button.textContent = "See the address bar";
  }
  setTimeout(() => (button.textContent = "Copy link"), 2000);
}

function setUpTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const root = document.documentElement;
  const isDark = () => (root.dataset.theme ? root.dataset.theme === "dark" : system.matches);
  const show = () => (byId("theme").ariaPressed = String(isDark()));
  system.addEventListener("change", show);
  byId("theme").addEventListener("click", () => {
    root.dataset.theme = isDark() ? "light" : "dark";
    show();
  });
  show();
}

byId("question").addEventListener("submit", (event) => {
  event.preventDefault();
  remember();
  run();
});
byId("query-view").addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  byId("question").requestSubmit();
});
byId("semantics").addEventListener("change", () => byId("question").requestSubmit());
byId("examples").addEventListener("change", ({ target }) => {
  if (!target.value) return;
  remember(); // so that Back returns to what was typed
  editor.text = target.value;
  byId("question").requestSubmit();
});
byId("query").addEventListener("input", () => (byId("examples").value = ""));
byId("link").addEventListener("click", copyLink);
byId("show-query").addEventListener("click", () => showView("query"));
byId("show-conflicts").addEventListener("click", () => showView("conflicts"));
addEventListener("hashchange", restore);
setUpTheme();
clearResults("");

try {
  outline = await (await ask("page/outline.json", "application/json")).json();
  byId("span").textContent = outline.timeline;
  offerExamples("Saved queries", outline.files);
  offerExamples("From the data", outline.examples);
} catch (error) {
  showError(error);
}
restore();
