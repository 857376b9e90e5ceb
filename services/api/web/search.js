// Finding a town, a district, a province or a position. The box is an ARIA combobox.

import { getJson } from "./api.js";
import { byId, html, render } from "./dom.js";
import * as format from "./format.js";
import { task, update } from "./state.js";

const TYPING_MS = 200;
const DEGREES = String.raw`([-−+]?\d+(?:\.\d+)?)\s*°?\s*`;
const POSITION = new RegExp(`^${DEGREES}([NS])?[\\s,;]+${DEGREES}([EW])?$`, "i");

export function startSearch() {
  const [input, list] = [byId("place"), byId("places")];
  let found = [];
  let active = 0;
  let timer;

  const load = task("the places", async () => {
    const text = input.value.trim();
    found = [];
    if (text.length < 2) return close();
    const position = text.match(POSITION);
    const places = position ? pointAt(position) : await getJson("web/places.json", { q: text });
    if (text !== input.value.trim() || document.activeElement !== input) return;
    [found, active] = [places, 0];
    show();
    const advice = position ? "Give the latitude first, then the longitude." : "No place found.";
    render(byId("no-places"), !found.length && advice);
  });

  function show() {
    const options = found.map(({ name, kind, country }, index) =>
      html(
        "li",
        {
          id: `place-${index}`,
          role: "option",
          "aria-selected": index === active,
          onclick: () => choose(found[index]),
        },
        html("bdi", {}, name),
        html("span", { class: "hint" }, kind, country && kind !== "country" && `, ${country}`),
      ),
    );
    render(list, options);
    list.hidden = !found.length;
    input.setAttribute("aria-expanded", !list.hidden);
    input.setAttribute("aria-activedescendant", found.length ? `place-${active}` : "");
  }

  function close() {
    found = [];
    show();
    render(byId("no-places"));
  }

  function choose(place) {
    input.value = place.name;
    close();
    update({ place: null });
    update({ place, cell: place.point ?? null });
  }

  input.oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(() => load((timer = null)), TYPING_MS);
    if (!input.value) update({ place: null });
  };
  input.onkeydown = async (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") close();
    if (step && found.length) {
      event.preventDefault();
      active = (active + step + found.length) % found.length;
      show();
    }
    if (event.key !== "Enter" || event.isComposing) return;
    // The list may still be that of fewer letters.
    if (timer || !found.length) {
      clearTimeout(timer);
      await load((timer = null));
    }
    if (found.length) choose(found[active]);
  };
  input.onblur = close;
  // Or the box would lose the focus, and close the list, before the click.
  list.onmousedown = (event) => event.preventDefault();
}

function pointAt([, north, northOrSouth, east, eastOrWest]) {
  const signed = (text, side = "") =>
    /[sw]/i.test(side) ? -Math.abs(signed(text)) : Number(text.replace("−", "-"));
  const point = [signed(north, northOrSouth), signed(east, eastOrWest)];
  if (Math.abs(point[0]) > 90 || Math.abs(point[1]) > 180) return [];
  return [{ name: format.position(...point), kind: "position", point }];
}
