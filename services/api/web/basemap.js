// Land, water and borders, drawn in the browser; or the operator's online basemap.

import { getJson } from "./api.js";
import { html } from "./dom.js";
import { task } from "./state.js";

export const LAND = "#e6e6e3";
const SEA = "#cfdbe4";
const GROUND = {
  land: { fill: LAND },
  lake: { fill: SEA },
  river: { stroke: "#9db6c9", width: 1 },
  unseen: { fill: "#f4f6f8a0" },
};
// Above the floods, to find one's way by. Rivers stay below: they are too rough to compare.
const LINES = {
  land: { stroke: "#55627066", width: 0.8 },
  border: { stroke: "#4a4a5a99", width: 1, dash: [5, 3] },
  undrawn: { fill: "#f4f6f8" },
};

const BASEMAP_ENDS_DEG = 44.8;

export function startBasemap(map, config) {
  const credit = (text) => map.attributionControl.addAttribution(html("p", {}, text).innerHTML);
  if (config.basemap_url) {
    L.tileLayer(config.basemap_url, { pane: "ground" }).addTo(map);
    credit(config.basemap_credit);
    credit("GeoNames");
    return;
  }
  const load = task("the basemap", async () => {
    const { features } = await getJson("web/basemap.json");
    const beyond = { unseen: config.mission.max_latitude_deg, undrawn: BASEMAP_ENDS_DEG };
    const shapes = [...features, ...Object.entries(beyond).flatMap(caps)].map(shapeOf);
    new Shapes({ pane: "ground", shapes, styles: GROUND }).addTo(map);
    new Shapes({ pane: "lines", shapes, styles: LINES }).addTo(map);
    credit("Natural Earth, GeoNames");
  });
  load();
}

function caps([kind, edge]) {
  return [1, -1].map((sign) => {
    const ring = [-181, 181, 181, -181].map((lon, index) => [lon, sign * (index < 2 ? edge : 90)]);
    return { properties: { kind }, geometry: { type: "Polygon", coordinates: [ring] } };
  });
}

/** A feature as a path on the tile of zoom 0. */
function shapeOf({ properties, geometry }) {
  const [path, bounds] = [new Path2D(), L.bounds([])];
  const lines = geometry.type === "Polygon" ? geometry.coordinates : [geometry.coordinates];
  for (const line of lines) {
    line.forEach(([lon, lat], index) => {
      const point = L.CRS.EPSG3857.latLngToPoint(L.latLng(lat, lon), 0);
      bounds.extend(point);
      path[index ? "lineTo" : "moveTo"](point.x, point.y);
    });
  }
  return { kind: properties.kind, path, bounds };
}

// As tiles, which repeat round the world and cost nothing to pan.
const Shapes = L.GridLayer.extend({
  createTile({ x, y, z }) {
    const side = Math.round(256 * Math.min(devicePixelRatio, 2));
    const canvas = html("canvas", { width: side, height: side });
    const [scale, span] = [2 ** z, 256 / 2 ** z];
    const tile = L.bounds([x * span, y * span], [(x + 1) * span, (y + 1) * span]);
    const pen = canvas.getContext("2d");
    pen.scale(side / span, side / span);
    pen.translate(-tile.min.x, -tile.min.y);
    pen.lineJoin = "round";
    for (const { kind, path, bounds } of this.options.shapes) {
      const style = this.options.styles[kind];
      if (!style || !bounds.intersects(tile)) continue;
      if (style.fill) {
        pen.fillStyle = style.fill;
        pen.fill(path, "evenodd");
      } else {
        pen.strokeStyle = style.stroke;
        pen.lineWidth = (style.width * (z < 4 ? 0.5 : 1)) / scale;
        pen.setLineDash((style.dash ?? []).map((length) => length / scale));
        pen.stroke(path);
      }
    }
    return canvas;
  },
});
