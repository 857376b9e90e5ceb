// The alerts, newest first. Each leads to its flood as it was on its day.

import { address, getJson } from "./api.js";
import { byId, html, render } from "./dom.js";
import * as format from "./format.js";
import { revealMap } from "./map.js";
import { state, task, update, watch } from "./state.js";

const PAGE = 25;

const exposure = ({ people, unobserved_km2: unobserved, uncounted_km2: uncounted }) =>
  `Up to ${format.people(people)} people live in it · ${format.area(unobserved)} unobserved` +
  (uncounted >= 1 ? ` · ${format.area(uncounted)} with no population data` : "");

export function startAlertList(map) {
  const seasonal = byId("seasonal-alerts");
  let alerts = [];
  let pages = 1;

  const load = task("the alerts", async () => {
    if (state.list !== "alerts") return;
    const kind = seasonal.checked && "all";
    byId("feed").href = address("v1/alerts.atom", { kind });
    const { total } = await getJson("v1/alerts", { kind, limit: 1 });
    const first = Math.max(total - pages * PAGE, 0);
    const found = [];
    for (let start = first; start < total; start += PAGE) {
      found.push(...(await getJson("v1/alerts", { kind, start, limit: PAGE })).alerts);
    }
    alerts = found.reverse().map(({ data }) => data);
    byId("more-alerts").hidden = first === 0;
    byId("no-alerts").hidden = total > 0;
    show();
  });

  function row(alert) {
    const { alert_id: id, window_end: date, kind, headline, people } = alert;
    // As in the alert's own `map_url`.
    const event = alert.merged_into ?? alert.event_id;
    function onclick() {
      update({ event, date, goingTo: event });
      revealMap(map);
    }
    const isShown = event === state.event && date === state.shown?.window_end;
    return html(
      "li",
      {},
      html(
        "button",
        { id: `alert-${id}`, type: "button", "aria-current": isShown, onclick },
        html("strong", {}, format.date(date)),
        html("span", { class: `hint kind ${kind}` }, format.capitalised(kind)),
        html("span", { class: "headline" }, headline.replaceAll(" km²", "\u00a0km²")),
        people && html("span", { class: "headline hint" }, exposure(alert)),
      ),
    );
  }

  function show() {
    render(byId("alerts"), alerts.map(row));
    const hasPeople = alerts.some(({ people }) => people);
    render(byId("alert-notes"), hasPeople && format.UPPER_FIGURE);
  }

  seasonal.onchange = load;
  byId("more-alerts").onclick = () => load((pages += 1));
  watch(["list", "polls"], load);
  watch(["event", "shown"], show);
}
