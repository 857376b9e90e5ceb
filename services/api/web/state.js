// All that the page knows, in one place. Each part of the page watches the keys that it shows.

export const state = {
  // What the user has chosen.
  layer: "flood_class",
  date: null, // null follows the latest map
  list: "events", // the open tab
  event: null,
  place: null, // a result of the search, or a row of the districts
  cell: null, // [lat, lon]
  view: null, // [zoom, lat, lon]
  goingTo: null, // an event that the map should move to, once it is known where that is

  // What the server has said.
  status: null,
  maps: [],
  chosen: null, // the latest state of `event`
  polls: 0, // counts the answered polls, for whatever must be asked again after each
  problems: {}, // what could not be fetched → why

  // The entry of `maps` that is shown: that of `date`, or the nearest before it.
  shown: null,
};

const watchers = [];

export function update(changes) {
  const next = { ...state, ...changes };
  const upToDate = next.maps.findLast((map) => !next.date || map.window_end <= next.date);
  next.shown = upToDate ?? next.maps[0] ?? null;
  const differs = (key) => JSON.stringify(next[key]) !== JSON.stringify(state[key]);
  const changed = [...Object.keys(changes), "shown"].filter(differs);
  Object.assign(state, next);
  for (const { keys, act } of watchers) {
    if (keys.some((key) => changed.includes(key))) act();
  }
}

/** Whether a map's flooded area of 0 would not mean that there is no flood. */
export const isUnjudged = (map) =>
  !map.flooded_km2 && (map.no_baseline_km2 > 0 || !map.is_observed);

/** Act now, and whenever one of the keys changes. */
export function watch(keys, act) {
  watchers.push({ keys, act });
  act();
}

/**
 * Work that fetches something, made safe to call at any rate: one run at a time, and one more
 * after it if called meanwhile. So answers never arrive out of order, and none is starved.
 * A failure stands in the banner, and is tried again after each poll, until a run succeeds.
 */
export function task(name, work) {
  let running = null;
  let again = false;
  async function run() {
    while (again) {
      again = false;
      const problem = await work().then(() => undefined, explain);
      update({ problems: { ...state.problems, [name]: problem } });
    }
    running = null;
  }
  function start() {
    again = true;
    return (running ??= Promise.resolve().then(run));
  }
  watch(["polls"], () => state.problems[name] && start());
  return start;
}

function explain(error) {
  // An error with no status is a fault of the page, and its trace is wanted.
  if (error.status === undefined) reportError(error);
  return error.status === 404 ? error.message : `${error.message}. What you see may be out of date`;
}
