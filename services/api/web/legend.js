// The choice of layer, and what its colours mean.

import { LAND } from "./basemap.js";
import { byId, html, render } from "./dom.js";
import * as format from "./format.js";
import { state, update, watch } from "./state.js";

export const swatch = (colour) => html("span", { class: "swatch", style: { background: colour } });

export function startLegend(config) {
  const choices = Object.entries(config.layers).map(([value, { label }]) =>
    html("option", { value }, label),
  );
  byId("layer").append(...choices);
  byId("layer").onchange = ({ target }) => update({ layer: target.value });

  watch(["layer"], () => {
    const style = config.layers[state.layer];
    byId("layer").value = state.layer;
    render(
      byId("legend"),
      style.categories ? classes(style, config) : scale(style, config),
      html("p", { class: "hint" }, style.explanation),
    );
  });
}

function classes({ categories }, config) {
  const rows = categories.map(({ label, colour, hint }) =>
    html("li", {}, swatch(colour), label, html("span", { class: "hint" }, hint)),
  );
  const unwatched = !config.basemap_url && html("li", {}, swatch(LAND), "Not watched");
  return html("ul", { "aria-label": "Legend" }, rows, unwatched);
}

function scale({ title, unit, low, high, colours }, config) {
  const ticks = [low, (low + high) / 2, high].map((tick) => html("span", {}, format.number(tick)));
  return [
    html("h3", {}, format.titled({ title, unit })),
    html("div", {
      class: "ramp",
      style: { backgroundImage: `linear-gradient(90deg, ${colours})` },
    }),
    html("div", { class: "ticks" }, ticks),
    html("ul", {}, html("li", {}, swatch(config.no_data_colour), "No data")),
  ];
}
