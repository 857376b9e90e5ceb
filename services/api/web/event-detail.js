// The chosen event: its outline on the map, its area over time, and how it stood on the shown day.

import { getJson } from "./api.js";
import { chart } from "./chart.js";
import { facts, html, render } from "./dom.js";
import * as format from "./format.js";
import { boundsOf, linesOf } from "./map.js";
import { state, task, update, watch } from "./state.js";

const CLOSEST_ZOOM = 9.5;
const NO_DEPTH = "Where water is usual in this season, its depth cannot be seen.";
const REBUILT = "That day's outline was not kept, so the one drawn is put together from what was.";
const EVIDENCE = { sr: "reflectivity", phpr: "coherence" };

/** Returns the element that shows it. */
export function startEventDetail(map, config) {
  const element = html("div", { id: "event-detail" });
  const outline = L.polyline([], { className: "event-outline", interactive: false }).addTo(map);
  let history = [];
  let drawn = {}; // The event and day of the outline.

  const wanted = () => {
    const then = history.length && onShownDay(history);
    return then && { id: then.event_id, date: then.window_end, revision: state.shown.revision };
  };
  const isDrawn = () => JSON.stringify(wanted()) === drawn.key;

  const loadOutline = task("the event's outline", async () => {
    const asked = wanted();
    if (!asked || isDrawn()) return;
    const { geometry, is_outline_kept: isKept } = await getEvent(asked.id, { date: asked.date });
    drawn = { key: JSON.stringify(asked), rings: geometry.coordinates.flat(), isKept };
    show();
  });

  // One day's outline must not stand on another's map.
  const draw = () => outline.setLatLngs(isDrawn() ? linesOf(drawn.rings, map) : []);

  const load = task("the event", async () => {
    const id = state.event;
    if (history[0]?.event_id !== id) history = [];
    try {
      if (id) ({ history } = await getEvent(id, { geometry: "centroid" }));
    } finally {
      update({ chosen: history.at(-1) ?? null });
      show();
    }
  });

  function show() {
    if (history[0]?.event_id !== state.event) history = [];
    const then = history.length && onShownDay(history);
    draw();
    if (then && !isDrawn()) loadOutline();
    const note = isDrawn() && !drawn.isKept && html("p", { class: "hint" }, REBUILT);
    render(element, history.length && describe(history, then, config), note);
    if (history.length && state.goingTo === state.event && state.shown) arrive(then);
  }

  function arrive(then) {
    const peak = peakOf(history);
    update({ goingTo: null });
    // An event chosen on a day when it was not there is shown at its largest.
    if (!then) update({ date: peak.window_end });
    const bounds = boundsOf((then?.is_open ? then : peak).bbox, map.getCenter().lng);
    map.fitBounds(bounds, { padding: [24, 24], maxZoom: CLOSEST_ZOOM, animate: false });
  }

  map.on("moveend", draw);
  watch(["event", "polls"], load);
  watch(["shown", "goingTo"], show);
  return element;
}

const getEvent = (id, query) =>
  getJson(`v1/events/${encodeURIComponent(id)}`, { kind: "all", ...query });

const peakOf = (history) => history.reduce((a, b) => (b.flooded_km2 > a.flooded_km2 ? b : a));

function onShownDay(history) {
  const day = state.shown?.window_end;
  const then = history.findLast((each) => each.window_end <= day);
  return then && (then.is_open || then.window_end === day) ? then : null;
}

function describe(history, then, config) {
  const [last, peak] = [history.at(-1), peakOf(history)];
  const shown = then ?? last;
  return [
    html("h3", {}, "Flood water and its unusual part (km²)"),
    chart({
      label: `Area over time, at most ${format.area(peak.flooded_km2)} on ${format.date(peak.window_end)}`,
      days: history.map((each) => each.window_end),
      values: history.map((each) => each.flooded_km2),
      gapDays: config.window_days,
      height: 92,
      part: history.map((each) => each.area_km2),
      tone: "seasonal",
      hasAxis: true,
    }),
    facts(
      [`Area on ${format.date(shown.window_end)}`, format.area(shown.flooded_km2)],
      ["Of that, unusual", format.area(shown.area_km2)],
      shown.usual_km2 !== null && ["Usual at this date", format.area(shown.usual_km2)],
      shown.people !== null && ["People in it, upper figure", format.people(shown.people)],
      shown.people !== null &&
        shown.uncounted_km2 >= 1 && ["With no population data", format.area(shown.uncounted_km2)],
      last.unusual_since && ["Turned unusual", format.date(last.unusual_since)],
      (shown.unobserved_km2 || shown.people !== null) && ["Flooded, now unobserved", format.area(shown.unobserved_km2)],
      ["Newest sample over it", format.date(shown.newest_observation)],
      ["Confidence, 0 to 1", shown.confidence.toFixed(2)],
      ["Seen by", shown.evidence.map((name) => EVIDENCE[name] ?? name).join(" and ")],
    ),
    shown.place !== last.place &&
      shown.place &&
      html("p", { class: "hint" }, `On that day it was ${shown.place}.`),
    shown.people !== null && html("p", { class: "hint" }, format.UPPER_FIGURE),
    shown.flooded_km2 > shown.area_km2 && html("p", { class: "hint" }, NO_DEPTH),
    shown.confidence_notes.map((note) => html("p", { class: "hint" }, format.sentence(note))),
    facts(
      ["Event", html("code", {}, last.event_id)],
      last.merged_into && ["Goes on as", linkTo(last.merged_into)],
      last.merged_from.length && ["Joined by", last.merged_from.map(linkTo)],
    ),
  ];
}

const linkTo = (id) =>
  html("a", { href: `#event=${encodeURIComponent(id)}` }, html("code", {}, id));
