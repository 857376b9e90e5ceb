// The choice between the lists of events, districts and alerts.

import { byId } from "./dom.js";
import { state, update, watch } from "./state.js";

export const LISTS = ["events", "districts", "alerts"];

export function startTabs() {
  LISTS.forEach((list, index) => {
    const tab = byId(`${list}-tab`);
    tab.onclick = () => update({ list });
    tab.onkeydown = ({ key }) => {
      const step = { ArrowRight: 1, ArrowLeft: -1 }[key];
      if (!step) return;
      update({ list: LISTS.at((index + step) % LISTS.length) });
      byId(`${state.list}-tab`).focus();
    };
    watch(["list"], () => {
      const isChosen = state.list === list;
      tab.setAttribute("aria-selected", isChosen);
      tab.tabIndex = isChosen ? 0 : -1;
      byId(`${list}-panel`).hidden = !isChosen;
    });
  });
}
