// A chart over time that zooms and pans, by pointer or by keyboard. A click or Enter chooses a time.

import { Axis } from "./axis.js";
import { button, element, hint, rove, shape } from "./elements.js";
import { BAR_HEIGHT, bars, histogram, line, LINE_HEIGHT, sample, underline } from "./marks.js";

const AXIS_HEIGHT = 30;
const SNAP = 5; // pixels within which a click means a mark, and beyond which a press is a drag
const STEPS_ACROSS = 100; // of the cursor, by arrow key
const KEYS = "Left and Right move the cursor, and with Shift the view. Plus and Minus zoom. Enter chooses the time.";

const hasNumbers = (lane) => "low" in lane.marks;

export class Timeline {
  #cursor = null; // the position under the pointer, or that the keys have reached
  #isDue = false;

  /** `onTime` gets a time as text, and `onIndividual` an IRI. `purpose` says what choosing a time does. */
  constructor(chart, { onTime, onIndividual, purpose }) {
    Object.assign(this, { chart, onTime, axis: new Axis(chart) });
    this.help = chart.times.length ? `Click to ${purpose}. Drag to pan, Ctrl+wheel to zoom.` : "";
    this.ruler = shape("svg", { class: "ruler", height: AXIS_HEIGHT });
    this.plots = chart.lanes.map((lane) =>
      shape("svg", { class: "plot", height: hasNumbers(lane) ? LINE_HEIGHT : BAR_HEIGHT }),
    );
    this.totals = shape("svg", { class: "plot", height: BAR_HEIGHT });
    this.readout = element("p", { className: "readout cut", role: "status" }, this.help);
    const head = element("div", { className: "head" }, laneElement(element("span"), this.ruler));
    if (chart.conflicts.start.length)
      head.append(laneElement(element("span", { className: "faint" }, "all conflicts"), this.totals));
    const lanes = chart.lanes.map((lane, place) => this.#lane(lane, this.plots[place], onIndividual));
    const properties = {
      className: "lanes scrolling",
      tabIndex: 0,
      role: "application",
      ariaLabel: `Timeline. ${KEYS}`,
    };
    this.lanes = element("div", properties, head, ...lanes, ...chart.notes.map(hint));
    const longest = Math.max(13, ...chart.lanes.map(({ label }) => label.length));
    this.lanes.style.setProperty("--labels", `min(${longest + 3}ch, 42%)`);
    this.element = element("div", { className: "timeline" }, this.lanes, this.#legend(), this.readout);
    this.#listen();
    this.fit();
  }

  /** Shows the stretch that has the marks. */
  fit() {
    let [first, last] = [Infinity, -Infinity];
    for (const { marks } of this.chart.lanes) {
      first = marks.start.reduce((least, start) => Math.min(least, start), first);
      last = marks.end.reduce((greatest, end) => Math.max(greatest, end), last);
    }
    if (first <= last) this.axis.fit(first, last);
    this.#redraw();
  }

  show(start = 0, span = this.chart.size) {
    this.axis.show(start, span);
    this.#redraw();
  }

  /** Around `x`, or else the cursor if that is in view, or else the middle. */
  zoom(factor, x) {
    const { axis } = this;
    const marked = axis.x((this.#cursor ?? NaN) + 0.5);
    axis.zoom(factor, x ?? (marked >= 0 && marked <= axis.width ? marked : axis.width / 2));
    this.#redraw();
  }

  #lane(lane, plot, onIndividual) {
    const properties = { title: lane.label };
    const label = lane.iri
      ? button(lane.label, () => onIndividual(lane.iri), { ...properties, className: "plain link", tabIndex: -1 })
      : element("span", properties, lane.label);
    const kinds = [...new Set(lane.marks.kind)].map((kind) => this.chart.legend[kind] ?? kind);
    plot.setAttribute("role", "img");
    plot.setAttribute("aria-label", `${lane.label} (${kinds.join(", ")})`);
    return laneElement(label, plot);
  }

  #legend() {
    const { legend, lanes } = this.chart;
    const isAllLines = lanes.every(hasNumbers);
    const entries = Object.entries(lanes.length ? legend : {}).map(([kind, meaning]) => [
      isAllLines && kind !== "disputed" ? "line" : kind,
      meaning,
    ]);
    if (lanes.some((lane) => lane.conflicts.start.length)) entries.push(["underline", "in a conflict"]);
    if (this.chart.asked !== null && this.chart.times.length) entries.push(["asked", "asked at"]);
    const items = entries.map(([kind, meaning]) => element("span", {}, sample(kind), meaning));
    return element("p", { className: "legend" }, ...items);
  }

  #redraw() {
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      if (this.ruler.clientWidth) this.#draw();
    });
  }

  #draw() {
    const { axis, chart } = this;
    axis.width = this.ruler.clientWidth;
    const ticks = axis.ticks();
    const grid = () =>
      shape("path", { class: "grid", d: ticks.map(({ x }) => `M${x.toFixed(1)} 0v${LINE_HEIGHT}`).join("") });
    const texts = ticks.flatMap(({ x, lines }) =>
      lines.map((text, place) => {
        const half = text.length * 3.3;
        return shape("text", { x: Math.min(Math.max(x, half), axis.width - half), y: place ? 12 : 25 }, text);
      }),
    );
    this.ruler.replaceChildren(...texts);
    this.totals.replaceChildren(grid(), histogram(chart.conflicts, axis));
    chart.lanes.forEach((lane, place) => {
      const [draw, height] = hasNumbers(lane) ? [line, LINE_HEIGHT] : [bars, BAR_HEIGHT];
      this.plots[place].replaceChildren(grid(), ...draw(lane.marks, axis), underline(lane.conflicts, axis, height));
    });
    this.#drawCursors();
  }

  #drawCursors() {
    const x = (position) => (position === null || !this.chart.times.length ? -9 : this.axis.x(position + 0.5));
    this.lanes.style.setProperty("--asked", `${x(this.chart.asked)}px`);
    this.lanes.style.setProperty("--cursor", `${x(this.#cursor)}px`);
  }

  /** Moves the cursor, and tells its time and the values that the lanes have then. */
  #point(position, lanes = []) {
    this.#cursor = position;
    const values = lanes.filter(hasNumbers).map(({ marks: { start, end, low, high } }) => {
      const here = [...start.keys()].filter((mark) => start[mark] <= position && position <= end[mark]);
      return [...new Set(here.map((mark) => (low[mark] === high[mark] ? low[mark] : `${low[mark]} to ${high[mark]}`)))];
    });
    const told = values.filter((own) => own.length).map((own) => own.join(" or "));
    this.readout.textContent = position === null ? this.help : [this.axis.timeOf(position), ...told].join(" · ");
    this.#drawCursors();
  }

  /** The point under the pointer. Where points are narrower than a pointer is exact, a mark nearby is meant. */
  #aim({ clientX, target }) {
    const { axis } = this;
    const x = clientX - this.ruler.getBoundingClientRect().left;
    if (x < 0 || x > axis.width) return this.#point(null);
    const lane = this.chart.lanes[this.plots.indexOf(target.closest(".plot"))];
    const under = Math.floor(axis.at(x));
    let [best, distance] = [under, (SNAP * axis.span) / axis.width];
    lane?.marks.start.forEach((start, mark) => {
      const nearest = Math.min(Math.max(under, start), lane.marks.end[mark]);
      if (Math.abs(nearest - under) <= distance) [best, distance] = [nearest, Math.abs(nearest - under)];
    });
    this.#point(axis.positions[axis.placeOf(best)], lane ? [lane] : []);
  }

  #step(direction) {
    const { axis } = this;
    const isInView = (position) => position !== null && position + 1 > axis.start && position < axis.start + axis.span;
    const from = [this.#cursor, this.chart.asked].find(isInView) ?? Math.floor(axis.start + axis.span / 2);
    const far = axis.placeOf(from + direction * Math.floor(axis.span / STEPS_ACROSS));
    const position = axis.positions[far === axis.placeOf(from) ? far + direction : far] ?? from;
    if (!isInView(position)) this.show(position - axis.span / 2, axis.span);
    this.#point(position, this.chart.lanes);
  }

  #pan(pixels) {
    this.axis.pan(pixels);
    this.#redraw();
  }

  #choose() {
    if (this.#cursor !== null) this.onTime(this.axis.timeOf(this.#cursor));
  }

  #listen() {
    const { lanes } = this;
    new ResizeObserver(() => this.#redraw()).observe(lanes);
    rove(lanes, "button");
    lanes.querySelector("button")?.setAttribute("tabindex", 0);
    if (!this.chart.times.length) return;
    let press = null;
    lanes.addEventListener("pointerdown", (event) => {
      const track = event.target.closest(".track");
      if (event.button || !track) return;
      press = { x: event.clientX, isDrag: false };
      this.#aim(event);
      track.setPointerCapture(event.pointerId);
    });
    lanes.addEventListener("pointermove", (event) => {
      if (!press) return this.#aim(event);
      press.isDrag ||= Math.abs(event.clientX - press.x) > SNAP;
      if (!press.isDrag) return;
      this.#pan(press.x - event.clientX);
      press.x = event.clientX;
    });
    lanes.addEventListener("pointerup", () => {
      if (press && !press.isDrag) this.#choose();
      press = null;
    });
    lanes.addEventListener("pointercancel", () => (press = null));
    lanes.addEventListener("pointerleave", () => this.#point(null));
    lanes.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    lanes.addEventListener("keydown", (event) => this.#press(event));
  }

  /** The plain wheel scrolls the lanes, except over the ruler. A pinch comes as Ctrl+wheel. */
  #wheel(event) {
    const { deltaX, deltaY, clientX } = event;
    const x = Math.max(0, clientX - this.ruler.getBoundingClientRect().left);
    if (Math.abs(deltaX) > Math.abs(deltaY) || event.shiftKey) this.#pan(deltaX || deltaY);
    else if (event.ctrlKey || event.metaKey || event.target.closest(".head")) this.zoom(Math.exp(-deltaY / 200), x);
    else return;
    event.preventDefault();
  }

  #press(event) {
    const move = (direction) => (event.shiftKey ? this.#pan((direction * this.axis.width) / 4) : this.#step(direction));
    const actions = {
      ArrowLeft: () => move(-1),
      ArrowRight: () => move(1),
      "+": () => this.zoom(2),
      "=": () => this.zoom(2),
      "-": () => this.zoom(1 / 2),
      0: () => this.fit(),
      Enter: () => this.#choose(),
    };
    if (event.target !== this.lanes || event.ctrlKey || event.metaKey || event.altKey || !(event.key in actions))
      return;
    actions[event.key]();
    event.preventDefault();
  }
}

function laneElement(label, plot) {
  return element("div", { className: "lane" }, label, element("div", { className: "track" }, plot));
}
