// The table of districts, or of provinces, in the map that is shown.

import { getJson } from "./api.js";
import { byId, html, render } from "./dom.js";
import * as format from "./format.js";
import { boxInView, revealMap } from "./map.js";
import { isUnjudged, state, task, update, watch } from "./state.js";

const AREAS = { flooded_km2: "Flooded", unusual_km2: "Unusual", unobserved_km2: "Unobserved" };
const NO_POPULATION = [
  "People are counted once a population raster is added with ",
  html("code", {}, "floodglint exposure import"),
  ".",
];

export function startDistricts(map) {
  const inView = byId("districts-in-view");
  let table = null;
  let order = { key: "flooded_km2", sign: -1 };

  const load = task("the districts", async () => {
    if (state.list !== "districts") return;
    if (!state.shown) return say("No map yet.");
    const query = { date: state.shown.window_end, bbox: inView.checked && boxInView(map) };
    try {
      table = await getJson("web/districts.json", query);
      show();
    } catch (error) {
      say(format.sentence(error.message));
      if (![404, 422].includes(error.status)) throw error;
    }
  });

  function say(text) {
    table = null;
    render(byId("district-table"), html("p", { class: "hint" }, text));
  }

  function sortBy(key) {
    order = { key, sign: key === order.key ? -order.sign : key === "name" ? 1 : -1 };
    show();
  }

  function show() {
    const noun = table.has_districts ? "District" : "Province";
    const figures = { ...AREAS, ...(table.has_population && { people: "People" }) };
    const heading = ([key, text]) =>
      html(
        "th",
        {
          scope: "col",
          "aria-sort": key !== order.key ? "none" : order.sign > 0 ? "ascending" : "descending",
        },
        html(
          "button",
          { id: `sort-${key}`, type: "button", onclick: () => sortBy(key) },
          text,
          html("small", {}, key === "people" ? "upper figure" : key === "name" ? "\u00a0" : "km²"),
        ),
      );
    const entry = state.maps.find((each) => each.window_end === table.window_end);
    const isKnown = (key) => key === "unobserved_km2" || !entry || !isUnjudged(entry);
    const line = (name, row) =>
      html(
        "tr",
        {},
        html("th", { scope: "row" }, name),
        Object.keys(figures).map((key) => html("td", {}, isKnown(key) ? figure(row, key) : "?")),
      );
    const named = (row) => {
      const index = table.rows.indexOf(row);
      const onclick = () => {
        update({ place: null });
        update({ place: table.rows[index] });
        revealMap(map);
      };
      const button = html("button", { id: `district-${index}`, type: "button", onclick }, row.name);
      return line([button, row.is_part && html("span", { class: "hint" }, " (part)")], row);
    };
    render(
      byId("district-table"),
      html(
        "table",
        {},
        html(
          "caption",
          {},
          `${noun}s on ${format.date(table.window_end)}`,
          table.has_population && html("p", { class: "hint" }, format.UPPER_FIGURE),
        ),
        html("thead", {}, html("tr", {}, Object.entries({ name: noun, ...figures }).map(heading))),
        html(
          "tbody",
          {},
          line(inView.checked ? "All in view" : "All regions", table.total),
          sorted(table.rows, order).map(named),
        ),
      ),
      notes(table, entry).map((note) => html("p", { class: "hint" }, note)),
    );
  }

  inView.onchange = load;
  map.on("moveend", () => inView.checked && load());
  watch(["list", "shown", "polls"], load);
}

/** What is not known comes last, either way. */
function sorted(rows, { key, sign }) {
  const compare = key === "name" ? (a, b) => a.localeCompare(b) : (a, b) => a - b;
  const known = rows.filter((row) => row[key] !== null);
  known.sort((a, b) => sign * compare(a[key], b[key]));
  return [...known, ...rows.filter((row) => row[key] === null)];
}

const isUndercounted = (row) => row.people !== null && row.uncounted_km2 >= 1;

function figure(row, key) {
  if (row[key] === null) return "no data";
  if (key !== "people") return row[key] > 0 && row[key] < 0.5 ? "<1" : format.number(row[key]);
  if (!isUndercounted(row)) return format.people(row.people);
  const title = `${format.area(row.uncounted_km2)} of the flood has no population data`;
  return html("span", { class: "starred", title }, format.people(row.people), html("b", {}, "*"));
}

function notes({ has_population: hasPopulation, total, rows }, entry) {
  return [
    entry?.no_baseline_km2 > 0 &&
      `${format.area(entry.no_baseline_km2)} of water in this map has no baseline to judge it by. ` +
        "It may be flood, and is in no column.",
    !hasPopulation && NO_POPULATION,
    [total, ...rows].some(isUndercounted) &&
      `* Leaves out flood water with no population data: ${format.area(total.uncounted_km2)} in all.`,
    "Flooded is recurring and unusual flood together. Unobserved ground has too few samples, " +
      "and may be wet or dry.",
    rows.some((row) => row.is_part) && "(part): only some of it lies in the area counted.",
  ].filter(Boolean);
}
