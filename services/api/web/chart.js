// Small charts of daily values. Their time axes are true to scale, so a gap looks like one.

import { svg } from "./dom.js";
import * as format from "./format.js";
import { state, update } from "./state.js";

const WIDTH = 320;
const [LEFT, RIGHT, TOP, BOTTOM] = [44, 8, 7, 6];
const AXIS_HEIGHT = 14;

/**
 * Values over `days`, broken at a null and at any gap longer than `gapDays`. The axis holds `range`.
 * `part` is the share of each value that is unusual flood.
 * `classes`, a colour for each day, adds a strip beneath. A click shows that day's map.
 */
export function chart({
  label,
  days,
  values,
  part,
  gapDays,
  height,
  range = [0, 1],
  tone,
  classes,
  hasAxis,
}) {
  const times = days.map(format.dayNumber);
  const [first, last] = [times[0], times.at(-1)];
  const x = (time) =>
    LEFT + (WIDTH - LEFT - RIGHT) * (last > first ? (time - first) / (last - first) : 0.5);
  const [low, high] = rangeOf([...values, ...range]);
  const y = (value) => TOP + (height - TOP - BOTTOM) * (1 - (value - low) / (high - low));
  const stripHeight = classes ? 14 : 0;
  const foot = height + stripHeight;

  const rules = [...new Set([low, low < 0 ? 0 : (low + high) / 2, high])].map((value) => [
    svg("line", { class: "rule", x1: LEFT, x2: WIDTH - RIGHT, y1: y(value), y2: y(value) }),
    svg("text", { x: LEFT - 5, y: y(value) + 3.5, "text-anchor": "end" }, format.number(value, 1)),
  ]);
  const lines = (series) =>
    runs(times, series, gapDays).map((run) => {
      const points = run.map((index) => `${x(times[index])},${y(series[index])}`);
      const [start, end] = [run[0], run.at(-1)].map((index) => `${x(times[index])},${y(0)}`);
      return [
        svg("polygon", { class: "fill", points: [start, ...points, end].join(" ") }),
        // The first point twice, so that a run of one shows as a dot.
        svg("polyline", { class: "line", points: [points[0], ...points].join(" ") }),
      ];
    });
  const unusual = part?.some(Boolean) && svg("g", { class: "unusual" }, lines(part));
  const strip = classes?.map((fill, index) => {
    const reach = (other) =>
      (times[index] + clamp(other ?? times[index], times[index], gapDays)) / 2;
    const [left, right] = [reach(times[index - 1]), reach(times[index + 1])].map(x);
    const width = Math.max(right - left, 2) + 0.3;
    return svg("rect", { x: left, y: height, width, height: stripHeight - 4, fill });
  });
  const axis = hasAxis && [
    svg("text", { x: LEFT, y: foot + 10 }, format.date(days[0])),
    last > first &&
      svg(
        "text",
        { x: WIDTH - RIGHT, y: foot + 10, "text-anchor": "end" },
        format.date(days.at(-1)),
      ),
  ];

  const now = state.shown ? format.dayNumber(state.shown.window_end) : NaN;
  const valueNow = values[times.indexOf(now)] ?? null;
  const cursor = now >= first &&
    now <= last && [
      svg("line", { class: "cursor", x1: x(now), x2: x(now), y1: TOP - 4, y2: foot - 2 }),
      valueNow !== null && svg("circle", { class: "dot", cx: x(now), cy: y(valueNow), r: 3.5 }),
    ];

  function onclick({ currentTarget, clientX }) {
    const { left, width } = currentTarget.getBoundingClientRect();
    update({ date: days[nearest(times.map(x), ((clientX - left) / width) * WIDTH)] });
  }
  const viewBox = `0 0 ${WIDTH} ${foot + (hasAxis ? AXIS_HEIGHT : 0)}`;
  const attributes = { class: `chart ${tone}`, viewBox, role: "img", "aria-label": label, onclick };
  return svg("svg", attributes, rules, lines(values), unusual, strip, axis, cursor);
}

/** The index of the value closest to a target. */
export function nearest(values, target) {
  const distances = values.map((value) => Math.abs(value - target));
  return distances.indexOf(Math.min(...distances));
}

const clamp = (value, centre, reach) => Math.min(Math.max(value, centre - reach), centre + reach);

function runs(times, values, gapDays) {
  const found = [];
  values.forEach((value, index) => {
    if (value === null) return;
    const goesOn =
      index && values[index - 1] !== null && times[index] - times[index - 1] <= gapDays;
    if (goesOn) found.at(-1).push(index);
    else found.push([index]);
  });
  return found;
}

/** Round limits that hold the values. */
function rangeOf(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const power = 10 ** Math.floor(Math.log10(high - low));
  const step = (high - low) / power < 3 ? power / 2 : power;
  return [Math.floor(low / step) * step, Math.ceil(high / step) * step];
}
