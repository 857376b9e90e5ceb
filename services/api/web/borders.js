// The outlines of districts or provinces, and of the place that the user has chosen.

import { getJson } from "./api.js";
import { boundsOf, boxInView, linesOf, nearestCopy } from "./map.js";
import { state, task, watch } from "./state.js";

// Farther out, they would hide the floods.
const FIRST_ZOOM = 5.5;
const CLOSEST_ZOOM = 10;

export function startBorders(map) {
  const line = (className) =>
    L.polyline([], { className, pane: "borders", interactive: false }).addTo(map);
  const [borders, chosen] = [line("borders"), line("chosen-place")];

  const load = task("the borders", async () => {
    const isClose = state.status && map.getZoom() >= FIRST_ZOOM;
    const rings = isClose ? await getJson("web/borders.json", { bbox: boxInView(map) }) : [];
    borders.setLatLngs(linesOf(rings, map));
  });
  map.on("moveend", load);
  watch(["polls"], () => state.polls === 1 && load());

  watch(["place"], () => {
    const { point, bbox, rings = [] } = state.place ?? {};
    const near = map.getCenter().lng;
    const options = { padding: [24, 24], maxZoom: CLOSEST_ZOOM, animate: false };
    if (point) map.setView([point[0], nearestCopy(point[1], near)], CLOSEST_ZOOM - 1, options);
    if (bbox) map.fitBounds(boundsOf(bbox, near), options);
    chosen.setLatLngs(linesOf(rings, map));
  });
}
