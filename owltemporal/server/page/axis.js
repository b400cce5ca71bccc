// The stretch of a timeline that is in view. Times are positions, as in the engine: every point is equally wide.
// The chart gives the `times` of some `positions`, as text, so the page needs no calendar or zone of its own.

const FEWEST_POINTS = 4;
const FEWEST_AROUND_MARKS = 24;
const CHARACTER_WIDTH = 6.6;

const number = (time, start) => Number(time.slice(start, start + 2));
const within = (length, step) => (time) => `${time.slice(0, length)}${Math.floor(number(time, length) / step)}`;
const withinFromOne = (length, step, most) => (time) =>
  `${time.slice(0, length)}${Math.min(Math.floor((number(time, length) - 1) / step), most)}`;
const years = (step) => (time) => Math.floor(parseInt(time) / step);
const clock = (time) => [time.slice(11, 16), time.slice(0, 10)];
// From fine to coarse. A tick stands where the `period` of the times changes.
const CALENDAR_UNITS = [
  ...[1, 5, 15, 30].map((step) => ({ period: within(14, step), label: clock, length: 16 })),
  ...[1, 3, 6, 12].map((step) => ({ period: within(11, step), label: clock, length: 16 })),
  ...[
    [1, 30],
    [2, 14],
    [7, 3],
    [15, 1],
  ].map(([step, most]) => ({
    period: withinFromOne(8, step, most),
    label: (time) => [time.slice(5, 10), time.slice(0, 4)],
    length: 10,
  })),
  ...[1, 3, 6].map((step) => ({ period: withinFromOne(5, step, 11), label: (time) => [time.slice(0, 7)], length: 7 })),
  ...[1, 2, 5, 10, 20, 50, 100, 500].map((step) => ({
    period: years(step),
    label: (time) => [time.slice(0, 4)],
    length: 4,
  })),
];

export class Axis {
  width = 1;

  constructor({ size, positions, times }) {
    Object.assign(this, { size, positions, times, start: 0, span: size });
  }

  /** Shows `span` points from `start`, or as near to that as the timeline allows. Both may be fractions. */
  show(start, span) {
    this.span = Math.min(Math.max(span, FEWEST_POINTS), this.size);
    this.start = Math.min(Math.max(start, 0), this.size - this.span);
  }

  /** Shows the positions from `first` to `last`, with some surroundings. */
  fit(first, last) {
    const span = Math.max((last - first + 1) * 1.05, FEWEST_AROUND_MARKS);
    this.show((first + last + 1 - span) / 2, span);
  }

  /** Keeps what is at `x` in its place. */
  zoom(factor, x) {
    const [fixed, span] = [this.at(x), Math.min(Math.max(this.span / factor, FEWEST_POINTS), this.size)];
    this.show(fixed - (x / this.width) * span, span);
  }

  pan(pixels) {
    this.show(this.start + (pixels / this.width) * this.span, this.span);
  }

  /** The left edge of a point. Its middle is at the position plus a half. */
  x(position) {
    return ((position - this.start) / this.span) * this.width;
  }

  at(x) {
    return this.start + (x / this.width) * this.span;
  }

  /** The place in `positions` of the last one that is not after the position, or else of the first. */
  placeOf(position) {
    let [low, high] = [0, this.positions.length - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (this.positions[middle] <= position) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  timeOf(position) {
    return this.times[this.placeOf(position)];
  }

  /** The `x` and the two `lines` of each tick. They are at round times where the points allow it. */
  ticks() {
    if (!this.times.length) return [{ x: this.width / 2, lines: ["always"] }];
    const [first, last] = [this.placeOf(this.start), this.placeOf(this.start + this.span)];
    const isCalendar = /^\d{4}-\d\d/.test(this.times[first]);
    const longest = Math.max(this.times[first].length, this.times[last].length);
    const room = isCalendar ? 64 : longest * CHARACTER_WIDTH + 24;
    const most = Math.max(2, this.width / room);
    let [places, label] = isCalendar ? this.#roundPlaces(first, last, most) : [[], (time) => [time]];
    if (places.length < 2) {
      const step = roundStep(this.span / most);
      const from = Math.ceil(this.start / step);
      places = Array.from({ length: Math.ceil(most) + 1 }, (_, count) => this.placeOf((from + count) * step));
      if (isCalendar) label = (time) => (time.includes("T") ? [time.slice(11, 19), time.slice(0, 10)] : [time]);
    }
    // The timeline's first point need not be round, and gives way to a neighbour that is.
    if (places[0] === 0 && this.x(this.positions[places[1]]) - this.x(0) < room) places.shift();
    const ticks = [];
    let above;
    for (const place of places) {
      const [x, [text, under]] = [this.x(this.positions[place] + 0.5), label(this.times[place])];
      if (x < 0 || x > this.width || x - (ticks.at(-1)?.x ?? -room) < room * 0.75) continue;
      ticks.push({ x, lines: under && under !== above ? [text, under] : [text] });
      above = under;
    }
    return ticks;
  }

  /** The places at which the finest unit changes that does so at most `most` times, and how to label them. */
  #roundPlaces(first, last, most) {
    // Times that are all at one hour of the day are really days.
    const isDaily = this.times.slice(first, first + 50).every((time) => time.slice(10) === this.times[first].slice(10));
    for (const { period, label, length } of CALENDAR_UNITS) {
      if (length > (isDaily ? Math.min(10, this.times[first].length) : this.times[first].length)) continue;
      const places = [];
      let previous = first ? period(this.times[first - 1]) : null;
      for (let place = first; place <= last && places.length <= most; place++) {
        const own = period(this.times[place]);
        if (own !== previous) places.push(place);
        previous = own;
      }
      if (places.length <= most) return [places, label];
    }
    return [[], null];
  }
}

/** The least of 1, 2, 5, 10, 20 and so on that is at least `least`. */
function roundStep(least) {
  const power = 10 ** Math.max(0, Math.floor(Math.log10(least)));
  return [1, 2, 5, 10].map((digit) => digit * power).find((step) => step >= least);
}
