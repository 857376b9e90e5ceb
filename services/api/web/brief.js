// The brief of what is shown, and printing the page itself.

import { address } from "./api.js";
import { byId, render } from "./dom.js";
import { download, fileChoice } from "./downloads.js";
import * as format from "./format.js";
import { boxInView } from "./map.js";
import { state, watch } from "./state.js";

const FILES = {
  pdf: "One page to hand on: map, totals and districts",
  html: "The same, as one file for a browser",
  csv: "A row for each district, for a spreadsheet",
};
// What fits both A4 and Letter, with room for the legend below.
const PRINTED_PX = [700, 500];

export function startBrief(map) {
  watch(["shown"], () => (byId("open-brief").disabled = !state.shown));

  byId("open-brief").onclick = () => {
    const [date, event] = [state.shown.window_end, state.chosen?.event_id];
    const query = () => ({
      date,
      event: byId("brief-event").checked && event,
      bbox: byId("brief-view").checked && boxInView(map),
    });
    const choices = Object.entries(FILES).map(([suffix, about]) =>
      fileChoice(suffix.toUpperCase(), about, () =>
        download(address("v1/report", { format: suffix, ...query() }), byId("brief-progress")),
      ),
    );
    byId("brief-files").replaceChildren(...choices);
    byId("brief-event").parentNode.hidden = !event;
    byId(event ? "brief-event" : "brief-all").checked = true;
    render(byId("brief-title"), `Brief of ${format.date(date)}`);
    render(byId("brief-progress"));
    byId("brief").showModal();
  };

  byId("print").onclick = () => {
    byId("brief").close();
    print();
  };
  // The printer does not wait for tiles, so the map keeps its size and is scaled to the paper.
  addEventListener("beforeprint", () => {
    const { x, y } = map.getSize();
    const { style } = map.getContainer();
    style.setProperty("--width", `${x}px`);
    style.setProperty("--height", `${y}px`);
    style.setProperty("--scale", Math.min(PRINTED_PX[0] / x, PRINTED_PX[1] / y));
  });
}
