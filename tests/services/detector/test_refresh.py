"""Years of simulated samples through the real refresh, detector and tracker."""

import threading
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from floodglint.common.errors import SkipError
from floodglint.common.runtime.status import status_of
from floodglint.common.science.detection.classify import classify
from floodglint.common.science.events.tracking import track
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.sampling.samples import Samples
from floodglint.schemas.maps import FloodClass, Mode
from floodglint.schemas.operations import UpkeepSettings
from floodglint.schemas.window import WINDOW_DAYS, day_number
from floodglint.services.detector.baseline import build_from_archive, import_mask
from floodglint.services.detector.refresh import refresh_baseline
from tests.support.command import floodglint
from tests.support.samples import reading_of
from tests.support.sweeps import LAND_DB, PATCH, days_to, disc, sweep, wet

FLOOD = disc(11)
LAKE = disc(4, 10, 10)
"""Never calm, so its samples are those of land."""
CORNER = Grid(PATCH.top, PATCH.left, 20, 20)


class Years:
    """A monitor that gets three days' samples for each window, and is refreshed twice a year."""

    def __init__(self, monitor):
        self.monitor, self.day, self.is_wet = monitor, date(2011, 1, 1), lambda day: False
        monitor.directory.remember(PATCH.box)

    def archive(self):
        self.day += timedelta(WINDOW_DAYS)
        cells = sweep(
            lambda day: wet(FLOOD & self.is_wet(day)), days_to(self.day, 3, 5), tracks_a_day=35
        )
        lat, lon = PATCH.centres(cells["row"], cells["col"])
        same = ("sr_db", "rx_gain_dbi", "prn", "spacecraft", "track_id")
        samples = Samples.of(
            time=cells["time_s"].astype("datetime64[s]"),
            lat=lat,
            lon=lon,
            **{name: cells[name] for name in same},
        )
        monitor = self.monitor
        path = monitor.directory.path / f"{self.day}.parquet"
        monitor.archive.add(path, reading_of(samples), monitor.settings.screening, monitored=True)
        monitor.state.redis.hset(monitor.state.key("window", "state"), "end", day_number(self.day))
        return cells

    def archive_through(self, year):
        while self.day.year <= year:
            self.archive()

    def watch_through(self, year):
        monitor, settings = self.monitor, self.monitor.settings
        while self.day.year <= year:
            cells, ocean = self.archive(), np.zeros(PATCH.shape, bool)
            self.map = classify(cells, PATCH, self.baseline, ocean, self.day, settings.detection)
            changes = track(monitor.events.open_events(), [self.map], self.day, settings.events)
            serial = monitor.state.redis.hincrby(monitor.state.key("window", "state"), "serial")
            assert monitor.events.commit(
                serial, self.day, Mode.LIVE, [(c.event, None) for c in changes]
            )
            if self.day.month in (2, 8) and self.day.day > 13:
                self.refresh()

    def build(self, grid=PATCH, first=date.min):
        monitor = self.monitor
        days = [(e, day) for e in monitor.archive.entries() for day in e.days if day >= first]
        return build_from_archive(monitor.directory, grid.box, days, monitor.settings)

    def import_mask(self, water=LAKE, grid=PATCH):
        def fraction_on(wanted):
            fraction = np.full(wanted.shape, np.nan, "f4")
            wanted.paste(fraction, PATCH, water)
            return fraction

        directory = self.monitor.directory
        return import_mask(directory, grid.box, directory.path / "lakes.tif", fraction_on)

    def refresh(self, **upkeep):
        monitor = self.monitor
        monitor.settings = monitor.settings.model_copy(update={"upkeep": UpkeepSettings(**upkeep)})
        refresh_baseline(monitor, threading.Event())

    @property
    def baseline(self):
        return self.monitor.baseline.read(PATCH)

    @property
    def parts(self):
        return self.monitor.baseline.record.parts

    @property
    def events(self):
        found = sorted(
            (e.summary for e in self.monitor.events.all_events()), key=lambda s: s.started
        )
        return [(summary.started.year, summary.kind) for summary in found]

    @property
    def notices(self):
        status = status_of(self.monitor, datetime.now(UTC))
        return [(each.level, each.message) for each in status.notices if "baseline" in each.code]


@pytest.fixture
def years(monitor):
    return Years(monitor)


def summers(*wet_years):
    return lambda day: day.year in wet_years and day.month in (7, 8, 9)


@pytest.mark.parametrize("start", ["mask", "dry year"])
def test_water_that_returns_is_seasonal_in_its_third_year(years, start):
    if start == "mask":
        years.day = date(2012, 1, 1)
        years.import_mask()
    else:
        years.archive_through(2011)
        years.build()
    years.is_wet = summers(2012, 2013, 2014, 2015)
    years.watch_through(2015)
    assert years.events == [
        (2012, "unusual"),
        (2013, "unusual"),
        (2014, "seasonal"),
        (2015, "seasonal"),
    ]


def test_a_flood_in_a_baselines_first_year_does_not_become_normal(years):
    years.import_mask()
    years.is_wet = summers(2011)
    years.watch_through(2011)
    years.refresh()
    assert [part.origin for part in years.parts] == ["imported", "built"]
    assert years.baseline.on_day(date(2012, 8, 15)).usual_db[30, 30] < LAND_DB + 3


def test_two_floods_in_ten_years_leave_the_third_unusual(years):
    years.archive_through(2017)
    years.build()
    years.is_wet = summers(2018, 2020, 2021)
    years.watch_through(2021)
    assert years.events == [(2018, "unusual"), (2020, "unusual"), (2021, "unusual")]
    assert years.baseline.on_day(date(2022, 8, 15)).normal_db[30, 30] < LAND_DB + 2


def test_a_new_reservoir_becomes_reference_water_and_stays_so(years):
    years.archive_through(2011)
    years.build()
    years.is_wet = lambda day: day >= date(2012, 3, 1)
    years.watch_through(2012)
    assert not years.baseline.reference_water.any()
    for year in (2015, 2016):
        years.watch_through(year)
        assert (years.map.flood_class[disc(9)] == FloodClass.REFERENCE_WATER).all()
        assert not years.monitor.events.open_events()
    assert years.events == [(2012, "unusual")]


@pytest.mark.parametrize("order", ["mask", "mask build", "build mask", "build corner"])
def test_a_masks_lake_outlasts_every_refresh(years, order):
    years.archive_through(2011)
    steps = {
        "build": years.build,
        "mask": years.import_mask,
        "corner": lambda: years.import_mask(grid=CORNER),
    }
    for step in order.split():
        steps[step]()
    for year in (2012, 2013):
        years.archive_through(year)
        years.refresh()
        assert (years.baseline.reference_water == LAKE).all()
        assert (years.baseline.months_repeated == 0xFFF).all()
        assert [part.mask_name for part in years.parts if part.mask_name] == ["lakes.tif"]
        assert {part.last_day.year for part in years.parts if part.last_day} == {year}
    assert not years.notices

    years.import_mask(np.zeros(PATCH.shape))
    years.refresh()
    assert not years.baseline.reference_water.any()


def test_a_mask_stays_in_force_where_there_are_no_samples(years):
    wide = Grid(PATCH.top, PATCH.left, PATCH.height, 150)
    directory = years.monitor.directory
    import_mask(directory, wide.box, directory.path / "m.tif", lambda g: np.zeros(g.shape, "f4"))
    years.archive_through(2011)
    years.build(wide)
    baseline = years.monitor.baseline.read(wide)
    assert baseline.known.all()
    assert baseline.months_seen[30, [30, 140]].tolist() == [0xFFF, 0]


@pytest.mark.parametrize("large_is_built", [True, False])
def test_a_refresh_keeps_a_newer_smaller_baseline_and_its_dates(years, large_is_built):
    years.archive_through(2011)
    if large_is_built:
        years.build()
    years.archive_through(2012)
    small = years.build(CORNER, first=date(2012, 6, 1))
    before = years.monitor.baseline.read(CORNER)
    years.refresh()
    assert [part.last_day.year for part in years.parts[:-1]] == [2012]
    assert years.parts[-1] == small
    for name, layer in years.monitor.baseline.read(CORNER).arrays.items():
        np.testing.assert_array_equal(layer, before.arrays[name])

    years.archive_through(2013)
    years.refresh()
    assert [part.first_day for part in years.parts] == [date(2011, 1, 6), small.first_day]
    assert [part.last_day.year for part in years.parts] == [2013, 2013]


def test_a_mask_imported_during_a_refresh_wins(years):
    years.archive_through(2011)
    held, mask = years.build(), years.import_mask()
    for refreshed in (held, None):
        with pytest.raises(SkipError):
            years.monitor.baseline.refresh(refreshed, held, [])
    assert years.parts == (mask,)


@pytest.mark.parametrize(
    ("lost", "cause"),
    [
        (None, "(upkeep.archive_days is 400)"),
        ("sources/2011-01*", "the archive now starts on 2011-02-05"),
        ("sources/2011-08*", "the archive holds only"),
        ("days/2011-08*/*", "a file is damaged or missing"),
    ],
)
def test_a_refresh_never_shortens_a_baseline_and_says_why(years, caplog, lost, cause):
    monitor = years.monitor
    years.archive_through(2011)
    built = years.build()
    years.archive_through(2012)
    if lost:
        for path in monitor.directory.archive.glob(lost):
            path.unlink()
    else:
        monitor.archive.tidy(years.day - timedelta(400))
    years.refresh(archive_days=None if lost else 400)

    (part,) = years.parts
    assert (part.description, monitor.baseline.record.generation) == (built.description, 1)
    ((level, message),) = years.notices
    assert level == "warning"
    assert cause in message
    assert "was not refreshed" in caplog.text
    years.refresh(baseline_days=0)
    assert not years.notices


def test_the_command_in_the_warning_ends_it(years, tmp_path):
    years.archive_through(2011)
    years.build()
    years.archive_through(2012)
    years.monitor.archive.tidy(years.day - timedelta(400))
    years.refresh(archive_days=400)
    ((_, message),) = years.notices
    floodglint(*message.split("`")[1].split()[1:], cwd=tmp_path, FLOODGLINT_DATA_DIR="data")
    assert not years.notices
    assert years.parts[0].first_day > date(2011, 11, 1)
