// The monitor's tiles. A new date is fetched whole and then painted at once, so nothing flickers.

import { get } from "./api.js";
import { byId, html } from "./dom.js";
import { state, task, watch } from "./state.js";

/** Returns a function whose promise settles when the chosen date and layer are on the screen. */
export function startFloodLayer(map, { mission }) {
  const tiles = new Map(); // canvas → its coordinates, and the address of what it shows

  const paint = task("the map", async () => {
    const { shown, layer } = state;
    const urlOf = ({ z, x, y }) =>
      shown && `v1/tiles/${layer}/${shown.window_end}/${z}/${x}/${y}.png?v=${shown.revision}`;
    const stale = [...tiles].filter(([, tile]) => tile.url !== urlOf(tile.coords));
    const images = await Promise.allSettled(stale.map(([, tile]) => image(urlOf(tile.coords))));
    stale.forEach(([canvas, tile], index) => {
      const { status, value } = images[index];
      const pen = canvas.getContext("2d");
      // Also after a failure: one date's map must not stand under another's name.
      pen.clearRect(0, 0, canvas.width, canvas.height);
      if (value) pen.drawImage(value, 0, 0);
      value?.close();
      tile.url = status === "fulfilled" ? urlOf(tile.coords) : undefined;
      tile.announce?.();
      tile.announce = null;
    });
    const failure = images.find(({ status }) => status === "rejected");
    map.getContainer().dataset.showing = shown && !failure ? `${layer}/${shown.window_end}` : "";
    if (failure) throw failure.reason;
  });

  const Tiles = L.GridLayer.extend({
    createTile(coords, done) {
      const canvas = html("canvas", { width: 256, height: 256 });
      tiles.set(canvas, { coords, announce: () => done(null, canvas) });
      paint();
      return canvas;
    },
  });
  const layer = new Tiles({ pane: "flood", updateWhenZooming: false, keepBuffer: 0 });
  layer.on("tileunload", ({ tile }) => tiles.delete(tile)).addTo(map);

  watch(["shown", "layer"], paint);
  watch(["shown"], () => {
    if (!state.shown) return;
    const isSimulated = state.shown.mode === "simulated";
    map.attributionControl.addAttribution(isSimulated ? "SIMULATED DATA" : mission.credit);
  });
  byId("opacity").oninput = ({ target }) => layer.setOpacity(target.value / 100);
  return paint;
}

const image = async (url) => url && createImageBitmap((await get(url)).body);
