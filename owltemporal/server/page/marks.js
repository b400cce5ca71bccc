// The shapes in one lane of a timeline: bars, a line, or a histogram. Marks are summed up in columns of a few pixels,
// so the size of a drawing follows its width and not the data. `marks` has arrays: `start`, `end`, and so on.

import { shape } from "./elements.js";

export const BAR_HEIGHT = 22;
export const LINE_HEIGHT = 76;

// A stronger confidence has a thicker bar, so colour is never needed. The weakest is drawn first.
const THICKNESS = { possible: 3, likely: 8, sure: 14, conflict: 10 };
const COLUMN = 3;
const ROOM_FOR_A_DOT = 9;
const MARGIN = 8;

const path = (kind, d, attributes = {}) => shape("path", { class: kind, d, ...attributes });
const fixed = (value) => value.toFixed(1);

/** The columns of a view, with one beyond each end. Where points are wide enough, each is a column. */
class Columns {
  constructor(axis) {
    this.points = Math.max(1, Math.ceil((axis.span * COLUMN) / axis.width));
    this.first = Math.floor(axis.start / this.points) - 1;
    this.count = Math.ceil(axis.span / this.points) + 3;
    this.width = (axis.width * this.points) / axis.span;
    this.left = axis.x(this.first * this.points);
  }

  x(column) {
    return this.left + column * this.width;
  }

  /** Calls `visit` with the number of each mark in view, and its first and last column. */
  each({ start, end }, visit) {
    for (let mark = 0; mark < start.length; mark++) {
      const first = Math.max(Math.floor(start[mark] / this.points) - this.first, 0);
      const last = Math.min(Math.floor(end[mark] / this.points) - this.first, this.count - 1);
      if (first <= last) visit(mark, first, last);
    }
  }

  /** How many of the marks touch each column. */
  counts(marks, isWanted = () => true) {
    const changes = new Int32Array(this.count + 1);
    this.each(marks, (mark, first, last) => {
      if (!isWanted(mark)) return;
      changes[first] += 1;
      changes[last + 1] -= 1;
    });
    for (let column = 1; column <= this.count; column++) changes[column] += changes[column - 1];
    return changes;
  }

  /** A stroke along the columns that have a count. */
  runs(counts, y) {
    let d = "";
    counts.forEach((count, column) => {
      if (count && !counts[column - 1]) d += `M${fixed(this.x(column))} ${y}`;
      if (!count && counts[column - 1]) d += `H${fixed(this.x(column))}`;
    });
    return d;
  }
}

export function bars(marks, axis) {
  const columns = new Columns(axis);
  return Object.entries(THICKNESS).flatMap(([kind, thickness]) => {
    const d = columns.runs(
      columns.counts(marks, (mark) => marks.kind[mark] === kind),
      BAR_HEIGHT / 2 - 1,
    );
    return d ? path(`bars ${kind}`, d, { "stroke-width": thickness }) : [];
  });
}

export function underline(conflicts, axis, height) {
  const columns = new Columns(axis);
  return path("underline", columns.runs(columns.counts(conflicts), height - 2));
}

export function histogram(conflicts, axis) {
  const columns = new Columns(axis);
  const counts = columns.counts(conflicts);
  const most = Math.max(...counts);
  const top = (count) => BAR_HEIGHT - (count && Math.max(2, (count / most) * (BAR_HEIGHT - 3)));
  const outline = Array.from(counts, (count, column) => `H${fixed(columns.x(column))}V${fixed(top(count))}`);
  return path("histogram", `M${fixed(columns.left)} ${BAR_HEIGHT}${outline.join("")}z`);
}

/** A line on a scale of its own, which fits what is in view. Rival values have rings, and a band between them. */
export function line(marks, axis) {
  const columns = new Columns(axis);
  const cells = [];
  columns.each(marks, (mark, first, last) => {
    for (let column = first; column <= last; column++) {
      const cell = (cells[column] ??= { column, x: columns.x(column + 0.5), low: Infinity, high: -Infinity });
      // The period of a possible value takes in the times at which it is sure, and those are not in dispute.
      const isPeriod = marks.start[mark] < marks.end[mark] && marks.low[mark] === marks.high[mark];
      if (marks.kind[mark] !== "disputed") (cell.firm ??= new Set()).add(marks.low[mark]);
      else if (isPeriod) (cell.doubted ??= []).push(marks.low[mark]);
      else cell.isDisputed = true;
      cell.low = Math.min(cell.low, marks.low[mark]);
      cell.high = Math.max(cell.high, marks.high[mark]);
    }
  });
  const filled = cells.filter(Boolean);
  if (!filled.length) return [];
  for (const cell of filled) cell.isDisputed ||= cell.doubted?.some((value) => !cell.firm?.has(value));
  const [least, greatest] = [Math.min(...filled.map(({ low }) => low)), Math.max(...filled.map(({ high }) => high))];
  const share = (value) => (greatest > least ? (value / 2 - least / 2) / (greatest / 2 - least / 2) : 0.5);
  const y = (value) => fixed(LINE_HEIGHT - MARGIN - share(value) * (LINE_HEIGHT - 2 * MARGIN));
  const point = (cell, edge) => `${fixed(cell.x)} ${y(cell[edge])}`;
  const d = { band: "", bridge: "", line: "", dots: "", rings: "" };
  let lastRing = -Infinity;
  filled.forEach((cell, place) => {
    const before = filled[place - 1];
    const isJoined = before?.column === cell.column - 1;
    const ends = `M${point(cell, "low")}h0M${point(cell, "high")}h0`;
    if (before) {
      const edges = ["low", "high"].map((edge) => `M${point(before, edge)}L${point(cell, edge)}`);
      d[isJoined ? "line" : "bridge"] += [...new Set(edges)].join("");
    }
    if (isJoined && (before.isDisputed || cell.isDisputed)) {
      d.band += `M${point(before, "low")}L${point(cell, "low")}L${point(cell, "high")}L${point(before, "high")}z`;
    }
    if (cell.isDisputed) {
      d.band += `M${fixed(cell.x - 2)} ${y(cell.low)}h4V${y(cell.high)}h-4z`;
      if (cell.x - lastRing >= ROOM_FOR_A_DOT) [d.rings, lastRing] = [d.rings + ends, cell.x];
    } else {
      d.line += `M${point(cell, "low")}V${y(cell.high)}`; // a column may sum up several values
      if (columns.width >= ROOM_FOR_A_DOT) d.dots += ends;
    }
  });
  const scale = [...new Set([greatest, least])].map((value) =>
    shape("text", { class: "scale", x: 3, y: Number(y(value)) + 4 }, String(Number(value.toPrecision(6)))),
  );
  const paths = Object.entries({ ...d, holes: d.rings }).flatMap(([kind, data]) => (data ? path(kind, data) : []));
  return [...paths, ...scale];
}

/** A small drawing of a kind of mark, for the legend. */
export function sample(kind) {
  const shapes = {
    disputed: [path("band", "M0 2h20v10H0z"), path("rings", "M10 7h0"), path("holes", "M10 7h0")],
    underline: [path("underline", "M0 7h20")],
    asked: [path("asked", "M10 0v14")],
    line: [path("line", "M1 10l6-6 6 5 6-6")],
  };
  const bar = () => [path(`bars ${kind}`, "M0 7h20", { "stroke-width": THICKNESS[kind] })];
  return shape("svg", { width: 20, height: 14, "aria-hidden": true }, ...(shapes[kind] ?? bar()));
}
