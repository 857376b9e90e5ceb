"""The web map's search: districts, provinces, countries and towns in one list."""

from collections.abc import Sequence
from functools import cache
from typing import Final

from floodglint.common.alerting.areas import boxes_touch
from floodglint.common.exposure.places import folded, search_places
from floodglint.common.geodata.provinces import District
from floodglint.common.geodata.towns import Town, towns_in
from floodglint.common.store.directory import DataDirectory
from floodglint.schemas.box import Box

_RESULTS: Final = 8
_AREAS_RANKED: Final = 16
_ALL_TOWNS: Final = 10**6


def search(text: str, directory: DataDirectory, regions: Sequence[Box]) -> list[District | Town]:
    """Whole names before parts, and watched ground before the rest. Larger towns come first."""
    wanted = _words(text)
    if not wanted.strip():
        return []
    towns = (town for words, town in _towns() if wanted in words)
    found: list[District | Town] = [*search_places(text, directory, _AREAS_RANKED), *towns]

    def rank(place: District | Town) -> tuple[bool, bool, bool]:
        name = _words(place.name)
        is_code = isinstance(place, District) and wanted == _words(place.code)
        is_watched = any(_is_in(place, region) for region in regions)
        # A town is also found by its country, which must not put it before a name that matches.
        is_named = isinstance(place, District) or wanted in name or wanted.startswith(name)
        return not (wanted == name or is_code), not is_named, not is_watched

    return sorted(found, key=rank)[:_RESULTS]


def _is_in(place: District | Town, region: Box) -> bool:
    if isinstance(place, District):
        return boxes_touch(place.box, region)
    is_between = (place.lon - region.west) % 360 <= region.width_deg
    return is_between and region.south <= place.lat <= region.north


@cache
def _towns() -> list[tuple[str, Town]]:
    towns = towns_in(Box.of(-180, -90, 180, 90), _ALL_TOWNS)
    return [(_words(f"{town.name} {town.country}"), town) for town in towns]


def _words(text: str) -> str:
    """With a space before each word, so that only the start of one matches."""
    return f" {folded(text)}"
