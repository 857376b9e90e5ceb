"""Finding an imported district, a province or a country by its name or code."""

import difflib
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Final

import shapely

from floodglint.common.errors import NotFoundError, SettingsError
from floodglint.common.exposure.counting import exposure_of
from floodglint.common.geodata.provinces import District, provinces
from floodglint.common.phrases import unaccented
from floodglint.common.store.directory import DataDirectory
from floodglint.schemas.box import Box

_CHOICES: Final = 6


def find_place(text: str, directory: DataDirectory | None = None) -> District:
    """The one place of this name or code, which may be followed by a comma and its country.

    Case, accents and punctuation do not matter. Raises NotFoundError, or SettingsError if it could
    be one of several.
    """
    wanted, places = folded(text), list(_places(directory))
    # In this order, so that a code is never ambiguous, and a spelling hides no one's own name.
    for rank in range(3):
        found = [place for place in places if wanted and wanted in _keys(place)[rank]]
        # A country that is a single province is one place.
        found = list({(place.name, place.country, place.box): place for place in found}.values())
        if len(found) == 1:
            return _whole(found[0])
        if found:
            raise SettingsError(f"{text!r} could be {_choices(found)}; give the code of one")
    names = {folded(place.name): place for place in places}
    close = [names[name] for name in difflib.get_close_matches(wanted, names, 3, 0.75)]
    hint = f"; did you mean {_choices(close)}?" if close else ""
    kinds = "province or country" if directory is None else "district, province or country"
    raise NotFoundError(f"no {kinds} is called {text!r}{hint}")


def search_places(
    text: str, directory: DataDirectory | None = None, limit: int = 10
) -> list[District]:
    """For a search box: whole names and codes first, then those with a word that starts so."""
    if not (wanted := folded(text)):
        return []
    ranked = []
    for place in _places(directory):
        keys = [key for group in _keys(place) for key in group]
        if any(f" {wanted}" in f" {key}" for key in keys):
            starts = folded(place.name).startswith(wanted)
            ranked.append(((wanted not in keys, not starts), place))
    ranked.sort(key=lambda pair: pair[0])
    return [_whole(place) for _, place in ranked[:limit]]


def districts_in(box: Box, directory: DataDirectory) -> list[District]:
    """The outlines to draw on a map: the imported districts that meet it, or else provinces."""
    return exposure_of(directory).districts.in_box(box) or provinces().in_box(box)


def _places(directory: DataDirectory | None) -> Iterator[District]:
    if directory is not None:
        yield from exposure_of(directory).districts.districts
    yield from _countries()
    yield from provinces().districts


@cache
def _countries() -> list[District]:
    """Their shapes are collections of provinces, which `_whole` joins when one is asked for."""
    members = defaultdict(list)
    for province in provinces().districts:
        members[province.country].append(province)
    codes = {name: max(each.code[:2] for each in found) for name, found in members.items()}
    # A territory's provinces may carry the code of the state that it belongs to.
    owners = {codes[name]: name for name in sorted(members, key=lambda name: len(members[name]))}
    return [
        District(
            name,
            codes[name] if owners[codes[name]] == name else "",
            name,
            shapely.GeometryCollection(
                [part for p in found for part in shapely.get_parts(p.shape)]
            ),
        )
        for name, found in members.items()
    ]


@lru_cache(maxsize=64)
def _whole(place: District) -> District:
    if not isinstance(place.shape, shapely.GeometryCollection):
        return place
    return District(
        place.name, place.code, place.country, shapely.union_all(list(place.shape.geoms))
    )


@lru_cache(maxsize=2**16)
def _keys(place: District) -> tuple[set[str], set[str], set[str]]:
    """Its code, its name, and its other names."""

    def forms(*names: str) -> set[str]:
        return {folded(f"{name} {end}") for name in names for end in ("", place.country)}

    return {folded(place.code)}, forms(place.name), forms(*place.other_names)


def folded(text: str) -> str:
    """Without case, accents or punctuation."""
    kept = (" " if unicodedata.category(c)[0] in "PZC" else c for c in unaccented(text))
    return " ".join("".join(kept).split())


def _choices(places: list[District]) -> str:
    def label(place: District) -> str:
        country = place.country if place.country != place.name else ""
        return ", ".join(filter(None, (place.name, country))) + f" ({place.code})" * bool(
            place.code
        )

    return " or ".join(map(label, places[:_CHOICES])) + " or others" * (len(places) > _CHOICES)
