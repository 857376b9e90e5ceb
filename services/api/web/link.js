// The view in the address: #date=2022-09-11&layer=sr_db&event=ID&list=alerts&cell=LAT,LON&map=Z/LAT/LON

import { byId } from "./dom.js";
import { state, update, watch } from "./state.js";
import { LISTS } from "./tabs.js";

// Safari refuses a page that changes its address too often.
const SETTLE_MS = 150;

export function startLink(config) {
  const follow = () => update(parse(location.hash, config));
  follow();
  addEventListener("hashchange", follow);

  let timer;
  watch(["layer", "date", "event", "list", "cell", "view"], () => {
    clearTimeout(timer);
    timer = setTimeout(() => history.replaceState(null, "", link(state.date)), SETTLE_MS);
  });
  byId("copy-link").onclick = copy;
}

function parse(hash, config) {
  const given = new URLSearchParams(hash.slice(1));
  const [layer, date] = [given.get("layer"), given.get("date")];
  const event = given.get("event") || null;
  return {
    layer: Object.hasOwn(config.layers, layer) ? layer : "flood_class",
    date: /^\d{4}-\d\d-\d\d$/.test(date) && Date.parse(date) ? date : null,
    list: LISTS.includes(given.get("list")) ? given.get("list") : LISTS[0],
    event,
    goingTo: given.has("map") ? null : event,
    cell: numbers(given.get("cell"), ",", [90, 180]),
    view: numbers(given.get("map"), "/", [18, 90, 720]),
  };
}

function numbers(text, separator, limits) {
  const values = text?.split(separator).map(Number.parseFloat) ?? [];
  const fits = (limit, index) => Math.abs(values[index]) <= limit;
  return values.length === limits.length && limits.every(fits) ? values : null;
}

function link(date) {
  const parts = {
    event: state.event && encodeURIComponent(state.event),
    date,
    layer: state.layer !== "flood_class" && state.layer,
    list: state.list !== LISTS[0] && state.list,
    cell: state.cell?.join(","),
    map: state.view?.join("/"),
  };
  const url = new URL(location.href);
  url.hash = Object.entries(parts)
    .filter(([, value]) => value)
    .map((pair) => pair.join("="))
    .join("&");
  return url.href;
}

async function copy({ currentTarget: button }) {
  // With the date, so that whoever opens it later sees this map and not a newer one.
  const text = link(state.shown?.window_end);
  try {
    await navigator.clipboard.writeText(text);
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = "Copy link"), 2000);
  } catch {
    // A page on plain HTTP has no clipboard.
    prompt("Copy this link:", text);
  }
}
