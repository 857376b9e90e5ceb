"""What is particular to one constellation of GNSS reflectometry receivers."""

from dataclasses import dataclass
from datetime import date
from typing import Final, Literal


@dataclass(frozen=True)
class Mission:
    name: str
    agency: str
    launch_day: date
    """No sample is older."""
    spacecraft: int
    """Receivers are numbered from 1 to this."""
    transmitters: int
    """PRNs run from 1 to this. At most 64."""
    max_latitude_deg: float
    """Specular points lie within this of the equator."""
    track_axis: Literal["east", "north"]
    """The direction along which a track advances most."""
    max_track_slope: float
    """The most that a track moves across that direction, for each km along it."""
    granule_pattern: str
    """Finds the groups `spacecraft`, `day`, `major` and `minor` (the version) in a file's name."""
    source_prefix: str
    """Starts the archive's name for one spacecraft's day."""
    collection: str
    """The short name of its Level 1 collection in the catalogue."""

    @property
    def credit(self) -> str:
        return f"{self.agency} {self.name}"

    @property
    def latitudes(self) -> str:
        return f"{self.max_latitude_deg:g}°S to {self.max_latitude_deg:g}°N"

    def sees(self, south: float, north: float) -> bool:
        """Whether any of a band of latitudes is in view."""
        return south < self.max_latitude_deg and north > -self.max_latitude_deg


CYGNSS: Final = Mission(
    name="CYGNSS",
    agency="NASA",
    launch_day=date(2016, 12, 15),
    spacecraft=8,
    transmitters=32,
    # The orbit is inclined at 35°, and specular points reach about 3° further.
    max_latitude_deg=38.0,
    track_axis="east",
    # The inclination gives a slope of 0.7. The rest allows for terrain.
    max_track_slope=1.2,
    # Not anchored: OPeNDAP adds ".dap.nc4", subsetters a prefix or "_subsetted", browsers " (1)".
    granule_pattern=r"cyg0(?P<spacecraft>[1-8])\.ddmi\.s(?P<day>\d{8})-\d{6}-e\d{8}-\d{6}"
    r"\.l1\.power-brcs(?:-\w+)?\.a(?P<major>\d)(?P<minor>\d)\.d\d\d",
    source_prefix="cyg",
    collection="CYGNSS_L1_V3.2",
)

MISSION: Final = CYGNSS
"""The one that is monitored. Functions that take a `mission` default to it."""
