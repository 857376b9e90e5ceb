"""The districts that a subscription names, and whether a flood lies in them."""

from collections.abc import Iterable, Iterator

from floodglint.common.alerting.areas import boxes_touch
from floodglint.common.errors import FloodglintError
from floodglint.common.phrases import unaccented
from floodglint.common.store.directory import DataDirectory
from floodglint.schemas.exposure import FloodExposure


def may_lie_in(flood: FloodExposure, names: Iterable[str]) -> bool:
    """Release 0.1 stored no places, so a flood of its own may lie anywhere.

    A later one has towns, even where it lies in no province.
    """
    rows = (*flood.districts, *flood.provinces)
    if not (rows or flood.place or flood.towns):
        return True
    held = {unaccented(text) for row in rows for text in (row.name, row.code)}
    return not held.isdisjoint(map(unaccented, names))


def district_warnings(names: Iterable[str], directory: DataDirectory) -> Iterator[str]:
    """Not errors, since districts may be imported, and regions watched, after subscribing."""
    for name in names:
        if warning := _warning(name, directory):
            yield warning


def _warning(name: str, directory: DataDirectory) -> str | None:
    # It loads the provinces, which a notifier has no other use for.
    from floodglint.common.exposure.places import find_place

    try:
        place, regions = find_place(name, directory), directory.regions
    except FloodglintError as error:
        return str(error)
    if place.name == place.country and "-" not in place.code:
        return f"{name!r} is a country, which matches no flood; name its provinces"
    if unaccented(name) not in (unaccented(place.name), unaccented(place.code)):
        return f"{name!r} matches no flood as it is written; give {place.code or place.name!r}"
    if regions and not any(boxes_touch(place.box, region) for region in regions):
        return f"{name!r} is outside what is watched, which is {' and '.join(map(str, regions))}"
    return None
