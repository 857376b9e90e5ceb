// Files of what is shown. They are fetched by the page, which can send the token and show errors.

import { address, get } from "./api.js";
import { byId, html, render } from "./dom.js";
import * as format from "./format.js";
import { boxInView } from "./map.js";
import { state, watch } from "./state.js";

export function startDownloads(map, config) {
  watch(["shown"], () => (byId("open-downloads").disabled = !state.shown));
  byId("xyz").onfocus = ({ target }) => target.select();

  byId("open-downloads").onclick = () => {
    // Those of this moment: new maps may arrive while the dialog is open.
    const { layer, shown } = state;
    const { title } = config.layers[layer];
    const maps = `v1/maps/${shown.window_end}`;
    const files = [
      ["GeoTIFF", `${title}, cloud-optimised`, maps, { format: "tif", layer }],
      ["netCDF", "Every layer, for xarray", maps, { format: "nc" }],
      ["GeoJSON", "Water as polygons, by class", maps, { format: "geojson" }],
      ["PNG", `${title}, as a labelled figure`, maps, { format: "png", layer }],
    ];
    const choices = files.map(([name, about, path, query]) => {
      const bbox = () => byId("view-area").checked && boxInView(map);
      return fileChoice(name, about, () =>
        download(address(path, { ...query, bbox: bbox() }), byId("download-progress")),
      );
    });
    byId("files").replaceChildren(...choices);
    render(byId("downloads-title"), `Download the map of ${format.date(shown.window_end)}`);
    render(byId("download-progress"));
    const tiles = new URL(
      `v1/tiles/${layer}/${state.date ? shown.window_end : "latest"}/`,
      location,
    );
    byId("xyz").value = `${tiles}{z}/{x}/{y}.png`;
    byId("downloads").showModal();
  };
}

export function fileChoice(name, about, onclick) {
  const words = [html("strong", {}, name), html("span", { class: "hint" }, about)];
  return html("li", {}, html("button", { type: "button", onclick }, words));
}

/** `progress` is the element that tells how it goes. */
export async function download(url, progress) {
  render(progress, "Making the file…");
  try {
    const { body, headers } = await get(url);
    const [, name] = headers.get("Content-Disposition").match(/filename="(.+)"/);
    save(body, name);
    render(progress, `Saved ${name}.`);
  } catch (error) {
    render(progress, format.sentence(error.message));
  }
}

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
