"""What the name of a file says: NASA's Level 1 names, and dates in the names of tables."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Final

from floodglint.schemas.mission import MISSION, Mission

_YEAR_FIRST: Final = re.compile(r"(?<!\d)(20\d\d)([-_.]?)(\d\d)\2(\d\d)(?!\d)", re.ASCII)


@dataclass(frozen=True)
class GranuleName:
    spacecraft: int
    day: date
    version: str
    """Such as "3.2"."""


def parse_granule_name(name: str, mission: Mission = MISSION) -> GranuleName | None:
    """Read such as `cyg03.ddmi.s20220904-000000-e20220904-235959.l1.power-brcs.a32.d33.nc`."""
    if not (match := re.search(mission.granule_pattern, name, re.IGNORECASE | re.ASCII)):
        return None
    try:
        day = date.fromisoformat(match["day"])
    except ValueError:
        return None
    return GranuleName(int(match["spacecraft"]), day, f"{match['major']}.{match['minor']}")


def is_whole_name(name: str, mission: Mission = MISSION) -> bool:
    """Whether a name is as NASA gives it, but for what a browser or packing adds."""
    pattern = rf"{mission.granule_pattern}(\.nc)?( ?\(\d+\))?(\.nc)?(\.gz|\.zip)?"
    return bool(re.fullmatch(pattern, name, re.IGNORECASE | re.ASCII))


def without_version(name: str) -> str:
    return re.sub(r"\.a\d\d\.d\d\d", "", name)


def days_in_name(name: str) -> list[date]:
    """The distinct dates in a name that are written year first, such as 2022-09-04 or 20220904."""
    days = set()
    for year, _, month, day in _YEAR_FIRST.findall(name):
        with suppress(ValueError):
            days.add(date(int(year), int(month), int(day)))
    return sorted(days)
