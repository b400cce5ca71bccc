// The panel of classes and properties, and the labels of those that the query names.

import { view } from "./client.js";
import { byId, element, failure, grouped, hint, rove } from "./elements.js";
import { labelElement, letters, Spelling } from "./terms.js";

const MOST_LISTED = 200;
const KINDS = [
  { key: "classes", title: "Classes", unit: "stated members" },
  { key: "properties", title: "Properties", unit: "stated facts" },
];

export class Vocabulary {
  /** The `iri`, `label`, `count` and `kind` of each name, and the `letters` by which it is found. */
  entries = [];
  #labels = {};

  constructor(editor, prefixes) {
    this.editor = editor;
    this.prefixes = prefixes;
    byId("name-search").addEventListener("input", () => this.#list());
    byId("name-search").addEventListener("keydown", (event) => {
      const first = byId("names").querySelector(".entry");
      if (event.key === "ArrowDown") first?.focus();
      else if (event.key === "Enter" && !event.ctrlKey && !event.metaKey) first?.click();
      else return;
      event.preventDefault();
    });
    editor.area.addEventListener("input", () => this.#labelQuery());
    rove(byId("names"), ".entry");
  }

  /** As the query is now, since it may declare prefixes. */
  get spelling() {
    return new Spelling(this.prefixes, this.editor.text, this.#labels);
  }

  /** Gives the example queries that need the counts, by title. */
  async load() {
    byId("names").replaceChildren(hint("Counting…"));
    try {
      const found = await view("vocabulary");
      this.#labels = found.labels;
      const spelling = new Spelling(this.prefixes, "", found.labels);
      this.entries = KINDS.flatMap((kind) =>
        found[kind.key].map(({ iri, count }) => {
          const [name, label] = [spelling.name(iri), spelling.labels.get(iri)];
          return { iri, name, label, count, kind, letters: `${letters(name)} ${letters(label ?? "")}` };
        }),
      );
      this.#list();
      this.#labelQuery();
      return found.examples;
    } catch (error) {
      byId("names").replaceChildren(failure(error));
      return {};
    }
  }

  #list() {
    const words = byId("name-search").value.split(/\s+/).map(letters);
    const found = this.entries.filter((entry) => words.every((word) => entry.letters.includes(word)));
    const sections = KINDS.flatMap((kind) => {
      const own = found.filter((entry) => entry.kind === kind);
      if (!own.length) return [];
      const unit = own[0].count === null ? "" : kind.unit;
      const heading = element("h3", {}, kind.title, element("small", {}, unit));
      const rest =
        own.length > MOST_LISTED ? [hint(`Search to find the other ${grouped(own.length - MOST_LISTED)}.`)] : [];
      return element(
        "div",
        { className: "scrolling" },
        heading,
        ...own.slice(0, MOST_LISTED).map((entry) => this.#entry(entry)),
        ...rest,
      );
    });
    byId("names").replaceChildren(...(sections.length ? sections : [hint("No class or property is found.")]));
    byId("names")
      .querySelectorAll(".entry:first-of-type")
      .forEach((first) => (first.tabIndex = 0));
  }

  #entry({ iri, name, label, count }) {
    const onclick = () => this.editor.insertName(this.spelling.name(iri));
    const title = `${iri}\nPut it into the query`;
    // A name that has no prefix differs from the others at its end.
    const [, prefix, local] = name.startsWith("<")
      ? ["", "…", /[#/]?[^#/]*$/.exec(iri)[0]]
      : /^([^:]*:)(.*)/.exec(name);
    const parts = [element("span", { className: "cut faint" }, prefix), element("span", { className: "cut" }, local)];
    return element(
      "button",
      { type: "button", className: "plain entry", tabIndex: -1, title, onclick },
      element("code", {}, ...parts),
      element("span", { className: "faint" }, count === null ? "" : grouped(count)),
      label ? labelElement(label) : "",
    );
  }

  #labelQuery() {
    const { spelling } = this;
    const names = new Set(this.editor.tokens.filter(({ kind }) => kind === "name").map(({ text }) => text));
    const labelled = [...names]
      .map((name) => [name, spelling.labels.get(spelling.iri(name))])
      .filter(([, label]) => label);
    byId("query-labels").textContent = labelled.map(([name, label]) => `${name} ${label}`).join(" · ");
  }
}
