// The Leaflet map, its view, and the outlines of the regions.

import { state, update, watch } from "./state.js";

// From the bottom. Leaflet's own overlays, which hold the outlines, are at 400.
const PANES = { ground: 150, flood: 250, lines: 300, borders: 350, towns: 450 };
const INK = "#1d2430";

export function startMap({ mission }) {
  const covered = [-1, 1].map((sign) => [sign * mission.max_latitude_deg, sign * 180]);
  const map = L.map("map", {
    minZoom: 0,
    maxZoom: 13,
    zoomSnap: 0.25,
    fadeAnimation: false,
    zoomAnimation: !matchMedia("(prefers-reduced-motion: reduce)").matches,
  });
  map.attributionControl.setPrefix(false);
  L.control.scale({ imperial: false }).addTo(map);
  for (const [name, zIndex] of Object.entries(PANES)) map.createPane(name).style.zIndex = zIndex;
  map.fitBounds(covered);

  // Until a link or the user chooses a view, it is that of the regions, whatever the page's size.
  let isFitting = false;
  function fitRegions() {
    const regions = state.status?.regions.map((box) => boundsOf(box)) ?? [];
    isFitting = true;
    map.invalidateSize({ animate: false });
    if (!state.view) {
      const bounds = regions.reduce((all, each) => all.extend(each), L.latLngBounds([]));
      map.fitBounds(regions.length ? bounds : covered, { padding: [8, 8], animate: false });
    }
    isFitting = false;
  }
  new ResizeObserver(fitRegions).observe(map.getContainer());
  map.on("moveend", () => isFitting || update({ view: viewOf(map) }));
  watch(["view"], () => {
    if (!state.view) return fitRegions();
    const [zoom, ...centre] = state.view;
    if (String(state.view) !== String(viewOf(map))) map.setView(centre, zoom, { animate: false });
  });

  const outlines = L.layerGroup().addTo(map);
  let drawn;
  watch(["status"], () => {
    const regions = state.status?.regions ?? [];
    if (String(regions) === drawn) return;
    drawn = String(regions);
    outlines.clearLayers();
    for (const box of regions) {
      for (const turn of [-360, 0, 360]) {
        outlines.addLayer(frame(boundsOf(box, box[0] + turn), { weight: 1, opacity: 0.45 }));
      }
    }
    fitRegions();
  });
  return map;
}

/** A box of the API as Leaflet's bounds, on the copy of the world nearest to a longitude. */
export function boundsOf([west, south, east, north], near = west) {
  const start = nearestCopy(west, near);
  const width = east - west + (west > east ? 360 : 0);
  return L.latLngBounds([south, start], [north, start + width]);
}

export const nearestCopy = (lon, near) => lon + 360 * Math.round((near - lon) / 360);

/** Rings of longitude and latitude as Leaflet's lines, on the copy of the world that is in view. */
export function linesOf(rings, map) {
  const near = map.getCenter().lng;
  return rings.map((ring) => {
    const turn = nearestCopy(ring[0][0], near) - ring[0][0];
    return ring.map(([lon, lat]) => [lat, lon + turn]);
  });
}

/** On a phone the lists are below the map, which a choice in them must bring back. */
export const revealMap = (map) => map.getContainer().scrollIntoView({ block: "nearest" });

export const frame = (bounds, style) =>
  L.rectangle(bounds, { color: INK, fill: false, interactive: false, ...style });

/** What is in view, as the API takes a box. */
export function boxInView(map) {
  const bounds = map.getBounds();
  const wrap = (lon) => L.Util.wrapNum(lon, [-180, 180], true);
  const isWhole = bounds.getEast() - bounds.getWest() > 359.9;
  const [west, east] = isWhole ? [-180, 180] : [bounds.getWest(), bounds.getEast()].map(wrap);
  const [south, north] = [Math.max(bounds.getSouth(), -90), Math.min(bounds.getNorth(), 90)];
  return [west, south, east, north].map((edge) => edge.toFixed(4)).join(",");
}

function viewOf(map) {
  const { lat, lng } = map.getCenter();
  return [map.getZoom(), lat, lng].map((value) => Number(value.toFixed(4)));
}
