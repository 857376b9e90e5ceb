"""The catalogue: as much of CMR's search as a client of one collection meets."""

import json
from datetime import UTC, datetime
from typing import Any, Final

from floodglint.services.simulator.podaac.faults import Fault, Faults
from floodglint.services.simulator.podaac.inventory import Inventory, InventoryEntry
from floodglint.services.simulator.podaac.web import Reply, Request

SHORT_NAME: Final = "CYGNSS_L1_V3.2"
_PROVIDER: Final = "POCLOUD"
_CONCEPT_ID: Final = "C1000000001-POCLOUD"
"""Not NASA's, so that a monitor can never take a place in this catalogue for one in theirs."""

_COLLECTION: Final = {
    "short_name": SHORT_NAME,
    "provider": _PROVIDER,
    "concept_id": _CONCEPT_ID,
    "collection_concept_id": _CONCEPT_ID,
}
_PARAMETERS: Final = {*_COLLECTION, "temporal", "updated_since", "sort_key", "page_size"}
_MAX_PAGE_SIZE: Final = 2000
_KIND: Final = {"Content-Type": "application/vnd.nasa.cmr.umm_results+json; charset=utf-8"}


class Cmr:
    def __init__(self, inventory: Inventory, faults: Faults, files_url: str) -> None:
        self._inventory, self._faults, self._files_url = inventory, faults, files_url

    def answer(self, request: Request) -> Reply:
        query = {name.removesuffix("[]"): value for name, value in request.query.items()}
        if self._faults.strikes(Fault.CATALOGUE_DOWN):
            return Reply.of(503, "<html>Service Unavailable</html>")
        if self._faults.strikes(Fault.THROTTLED):
            return Reply.of(429, {"errors": ["Too many requests"]}, {"Retry-After": 1})
        if "authorization" in request.headers:
            return Reply.of(401, {"errors": ["The token has expired"]})
        if unknown := query.keys() - _PARAMETERS:
            return Reply.of(400, {"errors": [f"Parameter [{min(unknown)}] was not recognized."]})
        is_ours = all(query.get(name, value) == value for name, value in _COLLECTION.items())
        if request.path == "/search/collections.umm_json":
            return _results([_collection()] * is_ours, int(is_ours), {})
        if request.path != "/search/granules.umm_json":
            return Reply.of(404, {"errors": ["There is no such route"]})
        try:
            found = _matches(self._inventory.all() if is_ours else [], query)
            return self._page(found, query, request.headers.get("cmr-search-after"))
        except (ValueError, KeyError, TypeError) as error:
            return Reply.of(400, {"errors": [f"Invalid parameter: {error}"]})

    def _page(
        self, found: list[InventoryEntry], query: dict[str, str], cursor: str | None
    ) -> Reply:
        size, order = int(query.get("page_size", 10)), query.get("sort_key", "start_date")
        if not 0 <= size <= _MAX_PAGE_SIZE:
            raise ValueError(f"page_size must be a number between 0 and {_MAX_PAGE_SIZE}")
        if self._faults.strikes(Fault.TIMED_OUT):
            return _results([], 0, {"CMR-Timed-Out": "true"})
        if self._faults.strikes(Fault.GARBLED_REPLY):
            return Reply.of(200, f'{{"hits": {len(found)}, "items": [{{"meta', _KIND)

        def place(entry: InventoryEntry) -> list[Any]:
            times = {"start_date": entry.start, "revision_date": entry.listed_at}
            time_ms = round(times[order.lstrip("+-")].timestamp() * 1000)
            return [_PROVIDER.lower(), -time_ms if order[0] == "-" else time_ms, entry.number]

        after = json.loads(cursor) if cursor else []
        page = sorted((each for each in found if place(each) > after), key=place)[:size]
        has_cursor = not self._faults.strikes(Fault.LOST_CURSOR)
        if not has_cursor or self._faults.strikes(Fault.SHORT_PAGE):
            page = page[: (len(page) + 1) // 2]
        headers = {"CMR-Search-After": json.dumps(place(page[-1]))} if page and has_cursor else {}
        return _results([self._granule(each) for each in page], len(found), headers)

    def _granule(self, entry: InventoryEntry) -> dict[str, Any]:
        name, url = entry.name, f"{self._files_url}/{entry.name}"
        file: dict[str, Any] = {"Name": name, "Size": entry.size_bytes / 2**20, "SizeUnit": "MB"}
        if entry.is_size_exact:
            file["SizeInBytes"] = entry.size_bytes
        if entry.checksum:
            file["Checksum"] = dict(zip(("Algorithm", "Value"), entry.checksum, strict=True))
        sidecar = {"Name": f"{name}.md5", "SizeInBytes": 34 + len(name)}
        span = {"BeginningDateTime": _text(entry.start), "EndingDateTime": _text(entry.end)}
        return {
            "meta": {
                "concept-type": "granule",
                "concept-id": f"G{1_000_000_000 + entry.number}-{_PROVIDER}",
                "collection-concept-id": _CONCEPT_ID,
                "provider-id": _PROVIDER,
                "revision-id": entry.revision,
                "revision-date": _text(entry.listed_at),
            },
            "umm": {
                "GranuleUR": name.removesuffix(".nc"),
                "TemporalExtent": {"RangeDateTime": span},
                "DataGranule": {"ArchiveAndDistributionInformation": [sidecar, file]},
                "RelatedUrls": [
                    {"Type": "EXTENDED METADATA", "URL": f"{url}.md5"},
                    {"Type": "GET DATA VIA DIRECT ACCESS", "URL": f"s3://stand-in/{name}"},
                    {"Type": "GET DATA", "URL": url},
                ],
            },
        }


def _collection() -> dict[str, Any]:
    return {
        "meta": {"concept-type": "collection", "concept-id": _CONCEPT_ID, "provider-id": _PROVIDER},
        "umm": {
            "ShortName": SHORT_NAME,
            "EntryTitle": "A stand-in for CYGNSS Level 1. It does not show the world as it is.",
            "AdditionalAttributes": [{"Name": "simulated", "DataType": "BOOLEAN", "Value": "true"}],
        },
    }


def _matches(inventory: list[InventoryEntry], query: dict[str, str]) -> list[InventoryEntry]:
    first, last = (_time(text) for text in query.get("temporal", ",").split(","))
    since = _time(query.get("updated_since", ""))
    return [
        each
        for each in inventory
        if (not first or each.end >= first)
        and (not last or each.start <= last)
        and (not since or each.listed_at >= since)
    ]


def _results(items: list[Any], hits: int, headers: dict[str, str]) -> Reply:
    content = {"hits": hits, "took": 1, "items": items}
    return Reply.of(200, content, {**_KIND, "CMR-Hits": hits, **headers})


def _time(text: str) -> datetime | None:
    return datetime.fromisoformat(text) if text else None


def _text(time: datetime) -> str:
    return time.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
