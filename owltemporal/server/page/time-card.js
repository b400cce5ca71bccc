// The card that holds a timeline. It shows a chart of its owner's, or in a second tab the history of an individual.

import { latestOnly, noticesIn, view } from "./client.js";
import { button, element, failure, hint, listItems, waiting } from "./elements.js";
import { Spelling } from "./terms.js";
import { Timeline } from "./timeline.js";

export class TimeCard {
  #nextHistory = latestOnly();
  #own = newTab();
  #history = newTab();
  #shown = this.#own;
  #subject = null;

  /** `onTime` gets a time that is chosen, and `purpose` says what for. `onQuery` gets the query of a history. */
  constructor(card, { title, prefixes, purpose, onTime, onQuery }) {
    Object.assign(this, { card, onQuery, spelling: new Spelling(prefixes) });
    this.options = { purpose, onTime, onIndividual: (iri) => this.showHistory(iri) };
    const control = (text, title, act) =>
      button(text, () => this.#shown.timeline && act(this.#shown.timeline), { title, ariaLabel: title });
    const controls = element(
      "div",
      { className: "zoom", role: "group", ariaLabel: "Zoom" },
      control("−", "Zoom out", (timeline) => timeline.zoom(1 / 2)),
      control("+", "Zoom in", (timeline) => timeline.zoom(2)),
      control("Fit", "Fit the marks", (timeline) => timeline.fit()),
      control("All", "Show all times", (timeline) => timeline.show()),
    );
    const tabs = [this.#own, this.#history];
    for (const tab of tabs) tab.button.onclick = () => this.#turnTo(tab);
    this.#own.button.textContent = title;
    this.#history.button.hidden = true;
    const bar = element("div", { className: "bar tabs" }, ...tabs.map((tab) => tab.button), controls);
    card.append(bar, ...tabs.map((tab) => tab.panel));
    this.#turnTo(this.#own);
  }

  /** The old chart stays, dimmed, until `show` or `clear`. */
  wait() {
    if (!this.#history.timeline) this.#closeHistory(); // it would hold up a worker
    this.#own.panel.ariaBusy = "true";
  }

  clear(text) {
    this.#fill(this.#own, null, hint(text));
  }

  /** A chart of the same `subject` as the last keeps its zoom. One that `isWhole` starts with all times in view. */
  show(chart, { subject = null, isWhole = false } = {}) {
    const [before, timeline] = [this.#own.timeline, new Timeline(chart, this.options)];
    const isSame = subject !== null && subject === this.#subject;
    if (isSame && before?.chart.size === chart.size) timeline.show(before.axis.start, before.axis.span);
    else if (isWhole) timeline.show();
    const scrolled = isSame ? before?.lanes.scrollTop : 0;
    this.#subject = subject;
    if (!isSame) this.#turnTo(this.#own);
    this.#fill(this.#own, timeline, timeline.element);
    timeline.lanes.scrollTop = scrolled;
  }

  async showHistory(iri) {
    const [signal, tab] = [this.#nextHistory(), this.#history];
    const title = `History of ${this.spelling.name(iri)}`;
    Object.assign(tab.button, { hidden: false, textContent: title, title });
    if (this.card.contains(document.activeElement)) tab.button.focus();
    this.#fill(
      tab,
      null,
      waiting("Looking…", () => this.#closeHistory()),
    );
    this.#turnTo(tab);
    this.card.scrollIntoView({ block: "nearest" });
    try {
      const history = await view("history", { iri }, signal);
      const timeline = new Timeline(history.chart, this.options);
      const open = button("Open as a query", () => this.onQuery(history.query), { className: "plain link" });
      timeline.element.querySelector(".legend").append(open);
      if (!history.chart.lanes.length) timeline.lanes.append(hint("No class or property holds of it at any time."));
      timeline.lanes.append(element("ul", { className: "notices" }, ...listItems(noticesIn(history))));
      this.#fill(tab, timeline, timeline.element);
    } catch (error) {
      if (!signal.aborted) this.#fill(tab, null, failure(error));
    }
  }

  #closeHistory() {
    this.#nextHistory();
    this.#history.button.hidden = true;
    this.#turnTo(this.#own);
  }

  #fill(tab, timeline, content) {
    const hadFocus = tab.panel.contains(document.activeElement);
    tab.timeline = timeline;
    tab.panel.ariaBusy = "false";
    tab.panel.replaceChildren(content);
    if (hadFocus) timeline?.lanes.focus({ preventScroll: true });
  }

  #turnTo(shown) {
    this.#shown = shown;
    for (const tab of [this.#own, this.#history]) {
      tab.panel.hidden = tab !== shown;
      tab.button.ariaPressed = String(tab === shown);
    }
  }
}

function newTab() {
  return {
    button: button("", null, { className: "tab cut" }),
    panel: element("div", { className: "stack" }),
    timeline: null,
  };
}
