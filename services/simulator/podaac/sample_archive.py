"""What a stand-in serves: a folder's files, or two simulated years and a recent flood."""

import threading
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Final

from floodglint.common.errors import BadFileError
from floodglint.common.formats.granule import parse_granule_name
from floodglint.common.formats.inputs import find_inputs
from floodglint.common.progress import LOG, Reporter
from floodglint.schemas.box import Box
from floodglint.services.simulator.granule import write_granule
from floodglint.services.simulator.layout import Layout
from floodglint.services.simulator.podaac.stand_in import StandIn
from floodglint.services.simulator.presets import DEMO_DAYS, DEMO_HISTORY_DAYS, demo_scene
from floodglint.services.simulator.scene import Scene

_DELAY: Final = timedelta(days=7)
"""From the start of a day to its listing: six days after its end, as at NASA."""
_RECENT_DAYS: Final = 20
"""The demo's dry week, and its flood up to the crest."""
_SPACECRAFT: Final = (1, 2, 3, 4, 5, 7, 8)
"""Number 6 fell silent in 2022."""
_ROUGH_BYTES: Final = 170_000
_MARGINS_DEG: Final = (0, 2, 8, 30)


@dataclass(frozen=True)
class SimulatedArchive:
    box: Box
    history: tuple[date, date]
    """The first and last day, of which every fourth is listed. There is no flood in them."""
    recent: tuple[date, date]
    files: int


def list_simulated(stand_in: StandIn, folder: Path, today: date) -> SimulatedArchive:
    """List the files. Each is simulated, into `folder`, when it is first asked for."""
    recent = [today - _DELAY - timedelta(n) for n in reversed(range(_RECENT_DAYS))]
    history = [day + (recent[0] - DEMO_DAYS[0]) for day in DEMO_HISTORY_DAYS]
    scene = demo_scene(recent[0])
    writer = _GranuleWriter(scene, folder)
    for day in (*history, *recent):
        for spacecraft in _SPACECRAFT:
            stand_in.promise(
                Layout().file_name(spacecraft, f"{day}T00:00:00", f"{day}T23:59:59"),
                partial(writer.file, spacecraft, day),
                listed_at=datetime.combine(day + _DELAY, time.min, UTC),
                rough_bytes=_ROUGH_BYTES,
            )
    files = len(_SPACECRAFT) * (len(history) + len(recent))
    return SimulatedArchive(scene.box, (history[0], history[-1]), (recent[0], recent[-1]), files)


def list_folder(stand_in: StandIn, folder: Path, reporter: Reporter = LOG) -> list[Path]:
    """List the files in a folder that have NASA's names."""
    if not folder.exists():
        raise BadFileError(folder, "there is no such file or folder")
    paths = [path for path in find_inputs([folder]) if parse_granule_name(path.name)]
    if not paths:
        raise BadFileError(folder, "holds no file with NASA's name, such as cyg03.ddmi.s2022….nc")
    for path in reporter.progress(paths, "Listing"):
        stand_in.add(path)
    return paths


class _GranuleWriter:
    """Writes each simulated file once, when it is first asked for."""

    def __init__(self, scene: Scene, folder: Path) -> None:
        self._scene, self._folder = scene, folder
        self._made: dict[tuple[int, date], Path] = {}
        self._lock = threading.Lock()

    def file(self, spacecraft: int, day: date) -> Path:
        with self._lock:
            if (spacecraft, day) not in self._made:
                # A spacecraft that misses the scene has a file for that day all the same.
                scenes = (replace(self._scene, box=self._box(margin)) for margin in _MARGINS_DEG)
                paths = (write_granule(self._folder, scene, spacecraft, day) for scene in scenes)
                self._made[spacecraft, day] = next(filter(None, paths))
            return self._made[spacecraft, day]

    def _box(self, margin_deg: float) -> Box:
        west, south, east, north = self._scene.box.edges
        return Box.of(west - margin_deg, south - margin_deg, east + margin_deg, north + margin_deg)
