// Following the monitor: often while maps are arriving, seldom otherwise, never while hidden.

import { getJson } from "./api.js";
import { state, task, update } from "./state.js";

const BUSY_MS = 700;
const CALM_MS = 10_000;
const BUSY_FOR_MS = 30_000;

export function startPolling() {
  let changedAt = Date.now();
  let timer;

  const poll = task("the status", async () => {
    const [status, maps] = await Promise.all([getJson("v1/status"), getJson("web/timeline.json")]);
    if (JSON.stringify(maps) !== JSON.stringify(state.maps)) changedAt = Date.now();
    const date = state.date ?? (state.polls ? null : openingDate(maps));
    update({ status, maps, date, polls: state.polls + 1 });
  });

  async function loop() {
    await poll();
    clearTimeout(timer);
    const pause = Date.now() - changedAt < BUSY_FOR_MS ? BUSY_MS : CALM_MS;
    if (!document.hidden) timer = setTimeout(loop, pause);
  }

  document.addEventListener("visibilitychange", () => document.hidden || loop());
  loop();
}

/** A replay opens at its peak, since its last map is seldom the one wanted. Null is the latest. */
function openingDate(maps) {
  if (maps.at(-1)?.mode !== "replay") return null;
  const replayed = maps.filter(({ mode }) => mode === "replay");
  const peak = replayed.reduce((a, b) => (b.flooded_km2 >= a.flooded_km2 ? b : a));
  return peak === maps.at(-1) ? null : peak.window_end;
}
