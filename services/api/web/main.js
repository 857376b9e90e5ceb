// The web map. Its parts share what they know through `state.js`.

import { startAlertList } from "./alert-list.js";
import { getJson } from "./api.js";
import { startBanner } from "./banner.js";
import { startBasemap } from "./basemap.js";
import { startBorders } from "./borders.js";
import { startBrief } from "./brief.js";
import { startCell } from "./cell.js";
import { startDistricts } from "./districts.js";
import { startDownloads } from "./downloads.js";
import { startEventDetail } from "./event-detail.js";
import { startEventList } from "./event-list.js";
import { startFloodLayer } from "./flood-layer.js";
import { startLegend } from "./legend.js";
import { startLink } from "./link.js";
import { startMap } from "./map.js";
import { startPolling } from "./poll.js";
import { startSearch } from "./search.js";
import { startTabs } from "./tabs.js";
import { startTimeline } from "./timeline.js";
import { startTowns } from "./towns.js";

const config = await getJson("web/config.json");

startLink(config);
startBanner(config);
startLegend(config);
const map = startMap(config);
startBasemap(map, config);
startTowns(map);
startBorders(map);
startSearch();
startTabs();
startTimeline(startFloodLayer(map, config));
startEventList(map, startEventDetail(map, config));
startDistricts(map);
startAlertList(map);
startCell(map, config);
startBrief(map);
startDownloads(map, config);
startPolling();
