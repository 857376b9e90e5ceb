// The choice of date. The slider lies over a bar for each map: its flood, and the unusual part.

import { nearest } from "./chart.js";
import { byId, html, render } from "./dom.js";
import * as format from "./format.js";
import { isUnjudged, state, update, watch } from "./state.js";

const FRAME_MS = 400;
const LABEL_PX = 64;
const KEY_STEPS = {
  ArrowLeft: -1,
  ArrowDown: -1,
  ArrowRight: 1,
  ArrowUp: 1,
  PageDown: -7,
  PageUp: 7,
};

const days = () => state.maps.map((map) => map.window_end);
const position = () => days().indexOf(state.shown?.window_end);

function goTo(index) {
  // The far end follows new maps as they come.
  update({ date: index >= state.maps.length - 1 ? null : days()[Math.max(index, 0)] });
}

/** `painted` settles when the chosen map is on the screen. */
export function startTimeline(painted) {
  let playing = null;

  function setPlaying(run) {
    playing = run;
    byId("play").setAttribute("aria-label", run ? "Pause" : "Play");
  }

  async function play() {
    const run = Symbol();
    setPlaying(run);
    let index = position() < state.maps.length - 1 ? position() + 1 : 0;
    while (playing === run) {
      goTo(index);
      const { date } = state;
      await Promise.all([painted(), new Promise((resolve) => setTimeout(resolve, FRAME_MS))]);
      // At the end, or when the user has chosen a date elsewhere on the page.
      if (playing === run && (!date || state.date !== date)) setPlaying(null);
      index = position() + 1;
    }
  }

  function choose(index) {
    setPlaying(null);
    goTo(index);
  }

  byId("play").onclick = () => (playing ? setPlaying(null) : play());
  byId("previous").onclick = () => choose(position() - 1);
  byId("next").onclick = () => choose(position() + 1);
  byId("latest").onclick = () => choose(Infinity);
  const picker = byId("date");
  picker.onchange = () => {
    // A date that is half typed is empty, or out of range.
    if (!picker.validity.valid) return;
    setPlaying(null);
    update({ date: picker.value });
  };
  picker.onblur = showPicker;
  const slider = byId("slider");
  slider.oninput = () => {
    choose(nearest(days().map(format.dayNumber), slider.valueAsNumber));
    showDay();
  };
  // The slider counts days, and a key should reach the next map however many days away it is.
  slider.onkeydown = (event) => {
    if (!KEY_STEPS[event.key] || event.altKey) return;
    event.preventDefault();
    choose(position() + KEY_STEPS[event.key]);
  };

  watch(["maps", "shown", "date", "status"], showDay);
  watch(["maps", "shown"], showBars);
  new ResizeObserver(showBars).observe(byId("flooded"));
}

function showDay() {
  const { shown, maps } = state;
  byId("empty").hidden = Boolean(shown) || !state.status;
  for (const control of byId("timeline").querySelectorAll("button, input"))
    control.disabled = !shown;
  byId("latest").setAttribute("aria-pressed", Boolean(shown) && !state.date);
  const day = shown ? format.date(shown.window_end) : "No dates";
  const parts = shown ? areasOf(shown) : [];
  render(byId("day"), day);
  render(byId("day-area"), parts.map((part) => html("span", {}, part)));
  if (!shown) return;
  showPicker();
  const [min, max, value] = [maps[0], maps.at(-1), shown].map((map) =>
    format.dayNumber(map.window_end),
  );
  // A lone map stands at the far end.
  Object.assign(byId("slider"), { min: Math.min(min, max - 1), max, value });
  byId("slider").setAttribute("aria-valuetext", [day, ...parts].join(", "));
}

function areasOf(map) {
  const unjudged = map.no_baseline_km2 ? [`${format.area(map.no_baseline_km2)} not judged`] : [];
  if (isUnjudged(map)) return ["Flooding unknown", unjudged[0] ?? "Too few samples"];
  return [
    `${format.area(map.flooded_km2)} flooded`,
    `${format.area(map.unusual_flood_km2)} of it unusual`,
    ...unjudged,
  ];
}

/** Not while a date is being typed. Between its fields the focus is nowhere, so this looks later. */
function showPicker() {
  setTimeout(() => {
    if (!state.shown || document.activeElement === byId("date")) return;
    const [min, max] = [days()[0], days().at(-1)];
    Object.assign(byId("date"), { min, max, value: state.shown.window_end });
  });
}

function showBars() {
  const times = days().map(format.dayNumber);
  const span = Math.max(times.at(-1) - times[0], 1);
  const left = (time) => `${100 - (100 * (times.at(-1) - time)) / span}%`;
  const trackPx = byId("flooded").clientWidth;
  const closest = Math.min(span, ...times.slice(1).map((time, index) => time - times[index]));
  const width = `${Math.min(Math.max((0.75 * trackPx * closest) / span, 1), 20)}px`;
  const largest = Math.max(1, ...state.maps.map((map) => map.flooded_km2));

  const bars = state.maps.map(({ flooded_km2: km2, unusual_flood_km2: unusual }, index) =>
    html(
      "i",
      {
        class: `${km2 ? "wet" : ""} ${index === position() ? "shown" : ""}`,
        style: { left: left(times[index]), width, height: `${(100 * km2) / largest}%` },
      },
      unusual && html("b", { style: { height: `${(100 * unusual) / km2}%` } }),
    ),
  );
  const labels = times.length
    ? ticks(times[0], times.at(-1), trackPx / LABEL_PX).map(([time, text]) =>
        html("span", { style: { left: left(time) } }, text),
      )
    : [];
  render(byId("flooded"), bars, labels);
}

/** No more than `room` labelled days: firsts of months where there are a few of them. */
function ticks(first, last, room) {
  const all = Array.from({ length: last - first + 1 }, (_, count) =>
    format.dayFromNumber(first + count),
  );
  const firsts = all.filter((day) => day.endsWith("-01"));
  const byMonth = firsts.length >= 3;
  const candidates = byMonth ? firsts : all;
  const every = Math.ceil(candidates.length / Math.max(room, 1));
  const text = (day) => (day.includes("-01-") ? day.slice(0, 4) : format.month(day));
  return candidates
    .filter((_, index) => index % every === 0)
    .map((day) => [format.dayNumber(day), byMonth ? text(day) : format.shortDate(day)]);
}
