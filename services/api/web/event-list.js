// The list of events, and a marker for each in a wide view.

import { getJson } from "./api.js";
import { byId, html, render } from "./dom.js";
import * as format from "./format.js";
import { boxInView, nearestCopy } from "./map.js";
import { state, task, update, watch } from "./state.js";

const PAGE = 25;
const NEAR_KM = 25;
// Closer than this, a flood is large enough to see without a marker.
const LAST_MARKER_ZOOM = 5.5;

/** `detail` is the element that opens under the chosen event. */
export function startEventList(map, detail) {
  const rows = new Map(); // id → its elements, which are kept so that clicks and focus survive
  const markers = L.layerGroup().addTo(map);
  let events = [];
  let pages = 1;

  const load = task("the events", async () => {
    if (!state.status) return;
    const day = byId("on-date").checked && state.shown?.window_end;
    const bbox = byId("in-view").checked && boxInView(map);
    const found = await newest(pages * PAGE, { kind: "all", since: day, until: day, bbox });
    events = found.events;
    byId("more-events").hidden = !found.hasMore;
    render(byId("no-events"), day || bbox ? "No event matches." : "No events so far.");
    show();
    await Promise.all([...rows.values()].map(name));
  });

  function show() {
    // An event that a link names is listed, on whichever page it is.
    const isChosen = (event) => event.event_id === state.chosen.event_id;
    const isExtra = state.chosen && !events.some(isChosen);
    const listed = isExtra ? [state.chosen, ...events] : events;
    const ids = new Set(listed.map((event) => event.event_id));
    for (const [id, row] of rows) {
      if (ids.has(id)) continue;
      row.item.remove();
      rows.delete(id);
    }
    const list = byId("events");
    listed.forEach((event, index) => {
      if (!rows.has(event.event_id)) rows.set(event.event_id, newRow(event.event_id));
      const row = Object.assign(rows.get(event.event_id), { event });
      describe(row);
      if (list.children[index] !== row.item) list.insertBefore(row.item, list.children[index]);
    });
    const chosen = rows.get(state.event)?.item;
    if (!chosen) detail.remove();
    else if (detail.parentNode !== chosen) chosen.append(detail);
    byId("no-events").hidden = listed.length > 0 || !state.status;
    mark();
  }

  function mark() {
    markers.clearLayers();
    if (map.getZoom() > LAST_MARKER_ZOOM) return;
    for (const { event_id: event, centroid, kind } of events.filter(isOnShownDay)) {
      const place = [centroid[1], nearestCopy(centroid[0], map.getCenter().lng)];
      const className = `event-marker ${kind}`;
      L.circleMarker(place, { className, radius: 10, bubblingMouseEvents: false })
        .on("click", () => update({ event, goingTo: event }))
        .addTo(markers);
    }
  }

  new ResizeObserver(() => detail.offsetParent && reveal(detail.parentNode)).observe(detail);
  byId("on-date").onchange = byId("in-view").onchange = load;
  byId("more-events").onclick = () => load((pages += 1));
  map.on("moveend", () => (byId("in-view").checked ? load() : mark()));
  watch(["polls"], load);
  watch(["shown"], () => byId("on-date").checked && load());
  watch(["event", "shown"], show);
  watch(["chosen"], () => {
    show();
    load();
  });
}

/** At least `count` events if there are so many, the open ones first. */
async function newest(count, filters) {
  // By id, since an event may end between two requests.
  const found = new Map();
  let hasMore = false;
  for (const phase of ["open", "ended"]) {
    let after;
    do {
      const query = { ...filters, state: phase, after, geometry: "centroid", limit: PAGE };
      const page = await getJson("v1/events", query);
      for (const { id, properties } of page.features) found.set(id, properties);
      after = page.features.at(-1)?.id;
      hasMore = Boolean(page.next);
    } while (hasMore && found.size < count);
    if (hasMore) break;
  }
  return { events: [...found.values()], hasMore };
}

/** Scroll the side panel alone: on a phone, the page must not move away from the map. */
function reveal(item) {
  const side = item.closest(".side");
  const [inner, outer] = [item, side].map((element) => element.getBoundingClientRect());
  const [below, above] = [inner.bottom - outer.bottom + 8, inner.top - outer.top - 8];
  side.scrollBy(0, Math.min(Math.max(below, 0), above));
}

function isOnShownDay({ started, window_end: last, is_open: isOpen }) {
  const day = state.shown?.window_end;
  return started <= day && (isOpen || day <= last);
}

function newRow(id) {
  const onclick = () => update(state.event === id ? { event: null } : { event: id, goingTo: id });
  const button = html("button", { type: "button", onclick });
  return { item: html("li", {}, button), button };
}

function describe({ button, event, town }) {
  const { started, window_end: last, is_open: isOpen, kind } = event;
  const phase = isOpen ? "Open" : event.merged_into ? "Merged" : "Ended";
  button.setAttribute("aria-expanded", event.event_id === state.event);
  render(
    button,
    html("strong", {}, title(event, town)),
    html("span", { class: `chip ${phase.toLowerCase()} ${kind}` }, phase),
    html(
      "span",
      { class: "hint" },
      html("span", { class: `kind ${kind}` }, format.capitalised(kind)),
      isOpen ? ` · began ${format.date(started)}` : ` · ${format.period(started, last)}`,
    ),
    html("span", { class: "hint" }, `peak ${format.area(event.peak_flooded_km2)}`),
  );
}

function title({ place, towns: [nearest], centroid: [lon, lat] }, town) {
  if (!place) return town ? `Near ${town.name}, ${town.country}` : format.position(lat, lon);
  // The town tells apart the floods of one province.
  const isNamed = nearest?.to_water_km <= NEAR_KM && !place.includes(nearest.name);
  return [format.capitalised(place), " ", isNamed && html("span", {}, `near ${nearest.name}`)];
}

/** Release 0.1 stored no place, so a town is looked up, once for each row. */
async function name(row) {
  if (row.event.place || row.town !== undefined) return;
  const { bbox, centroid } = row.event;
  const [lon, lat] = centroid.map(String);
  [row.town = null] = await getJson("web/near.json", { bbox, lon, lat });
  describe(row);
}
