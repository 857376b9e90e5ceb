// The chosen cell: its layers on the shown day, and its history.

import { getJson } from "./api.js";
import { chart } from "./chart.js";
import { byId, facts, html, render } from "./dom.js";
import { save } from "./downloads.js";
import * as format from "./format.js";
import { swatch } from "./legend.js";
import { boundsOf, frame, nearestCopy } from "./map.js";
import { state, task, update, watch } from "./state.js";

const USUAL_WATER = "Water is usual here in this season, and its depth cannot be seen.";

let latest; // The point that the card shows.

export function startCell(map, config) {
  const marks = L.layerGroup().addTo(map);
  let isWanted = false; // The user has just asked, so the card should take the focus.

  function choose({ lat, lng }) {
    isWanted = true;
    update({ cell: [lat, nearestCopy(lng, 0)].map((degrees) => Number(degrees.toFixed(4))) });
  }

  function close() {
    update({ cell: null });
    map.getContainer().focus();
  }

  const load = task("the cell", async () => {
    const { cell, shown } = state;
    const [lat, lon] = cell?.map(String) ?? [];
    let point, refusal;
    try {
      point = cell && shown && (await getJson("v1/point", { lat, lon, date: shown.window_end }));
    } catch (error) {
      if (error.status !== 404) throw error;
      refusal = html("p", { class: "hint" }, format.sentence(error.message));
    }
    marks.clearLayers();
    byId("cell").hidden = !point && !refusal;
    if (byId("cell").hidden) return;
    const [north, east] = point ? [point.lat, point.lon] : cell;
    const near = map.getCenter().lng;
    const ring = { className: "cell-marker", radius: 11, interactive: false };
    L.circleMarker([north, nearestCopy(east, near)], ring).addTo(marks);
    if (point) frame(boundsOf(point.bbox, near), { weight: 1 }).addTo(marks);
    render(byId("cell-title"), format.position(north, east));
    render(byId("cell-body"), refusal ?? describe(point, config));
    latest = point;
    if (isWanted) {
      byId("cell-title").focus();
      // Out from under the card, where that floats over the map.
      const covered =
        getComputedStyle(byId("cell")).position === "absolute" ? byId("cell").offsetWidth + 48 : 0;
      map.panInside([north, nearestCopy(east, near)], { paddingBottomRight: [covered, 0] });
    }
    isWanted = false;
  });

  map.on("click", ({ latlng }) => choose(latlng));
  map.getContainer().addEventListener("keydown", ({ key, target, currentTarget }) => {
    if (key === "Enter" && target === currentTarget) choose(map.getCenter());
  });
  byId("close-cell").onclick = close;
  byId("cell").addEventListener("keydown", ({ key }) => key === "Escape" && close());
  watch(["cell", "shown", "polls"], load);
}

function describe(point, config) {
  const { categories } = config.layers.flood_class;
  const categoryOf = (value) => categories.find((each) => each.value === value);
  const { colour, label, name: className } = categoryOf(point.flood_class);
  const { history } = point;
  const { flood_class: _, ...otherLayers } = config.layers;
  const series = { days: history.window_end, gapDays: config.window_days, tone: "water" };
  const count = (name) =>
    history.flood_class.filter((each) => categoryOf(each).name === name).length;
  const [unusual, recurring] = ["unusual_flood", "recurring_flood"].map(count);
  const summary =
    `Unusual flood in ${unusual} of ${format.counted(series.days.length, "map")}` +
    (recurring ? `, recurring in ${recurring}` : "");

  return [
    html(
      "p",
      { class: "verdict" },
      swatch(colour),
      html("strong", {}, label),
      html("span", { class: "hint" }, format.date(point.freshness.window_end)),
    ),
    className === "recurring_flood" && html("p", { class: "hint" }, USUAL_WATER),
    facts(
      ...Object.entries(otherLayers).map(([name, layer]) => [
        layer.title,
        reading(point[name], layer),
      ]),
    ),
    series.days.length && [
      html("h3", {}, format.titled(config.layers.sr_anomaly_db)),
      chart({
        ...series,
        label: `${config.layers.sr_anomaly_db.title} over time`,
        values: history.sr_anomaly_db,
        range: [-3, 3], // Or the noise of dry ground would look like floods.
        height: 62,
      }),
      html("h3", {}, `${format.titled(config.layers.likelihood)} and class`),
      chart({
        ...series,
        label: `Likelihood and class over time. ${summary}.`,
        values: history.likelihood,
        range: [0, 100],
        classes: history.flood_class.map((value) => categoryOf(value).colour),
        height: 62,
        hasAxis: true,
      }),
      html(
        "p",
        { class: "heading" },
        html("span", { class: "hint" }, summary),
        html("button", { id: "save-history", type: "button", onclick: saveHistory }, "Save CSV"),
      ),
    ],
  ];
}

function reading(value, { unit, categories }) {
  if (value === null) return "no data";
  if (categories) return categories.find((each) => each.value === value).label;
  if (unit === "days") return format.counted(value, "day");
  return format.number(value, 1) + (unit && unit !== "%" ? ` ${unit}` : unit);
}

function saveHistory() {
  const { history, lat, lon, freshness } = latest;
  const names = Object.keys(history);
  const rows = history.window_end.map((_, index) => names.map((name) => history[name][index]));
  const text = [names, ...rows].map((row) => `${row.join(",")}\n`).join("");
  save(new Blob([text], { type: "text/csv" }), `floodglint-${freshness.mode}-${lat}_${lon}.csv`);
}
