"""The simulator beside the real samples, both read as the product reads them.

`python -m tests.services.simulator.realism` prints the figures of docs/simulation.md.
"""

import tempfile
import time
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import h5py
import numpy as np
import rasterio

from floodglint.common.formats.inputs import read_samples
from floodglint.common.science.sampling.samples import Samples
from floodglint.schemas.box import Box
from floodglint.schemas.screening import Screening
from floodglint.services.simulator import presets
from floodglint.services.simulator.granule import write_granule
from floodglint.services.simulator.orbits import SPACECRAFT
from floodglint.services.simulator.scene import Scene
from floodglint.services.simulator.table import write_table
from tests.support.shared import SHARED

THAR = Box.of(70.3, 26, 72, 27.5)
AS_EXTRACTED = Screening(min_snr_db=1)
"""The real samples were cut to this before the project had them."""

DRY = Scene(THAR)
FLOODED = DRY.with_floods(presets.round_flood(26.75, 71.15, 100_000, date.min, date.max))


def read(paths, screening=None, regions=()):
    options = {"screening": screening or Screening(), "regions": regions, "now": datetime.now(UTC)}
    return Samples.concat([read_samples(path, **options).samples for path in paths])


def days(count, step=1, first=date(2023, 1, 1)):
    return [first + timedelta(n * step) for n in range(count)]


def files(folder, scene, on_days):
    paths = (write_granule(folder, scene, number, day) for day in on_days for number in SPACECRAFT)
    return list(filter(None, paths))


def simulated(folder, scene, on_days, screening=AS_EXTRACTED):
    return read([write_table(folder / "table.parquet", scene, on_days)], screening)


def real_desert(sindh):
    return read(sorted(sindh.glob("2023/*.parquet")), AS_EXTRACTED, [THAR])


def real_flood(sindh):
    """Samples of the week after UNOSAT's map, in cells that it has as wholly flooded."""
    samples = read([sindh / "2022/2022-09-04.parquet"], AS_EXTRACTED)
    with rasterio.open(sindh / "unosat-flood-fraction-2022-08-31.tif") as unosat:
        flooded = np.concatenate(list(unosat.sample(zip(samples.lon, samples.lat, strict=True))))
    return samples[(flooded > 0.95) & (flooded <= 1)]


def statistics(samples):
    sr_db, gain_dbi = samples.sr_db.astype(float), samples.rx_gain_dbi
    excess_db = sr_db - sr_db.mean()
    residual_db = sr_db - np.polyval(np.polyfit(gain_dbi, sr_db, 2), gain_dbi)
    # The real samples name no track, so a PRN's day stands for one in both.
    passes = samples.time.astype("datetime64[D]").astype(int) * 100 + samples.prn
    return {
        "median SR": np.median(sr_db),
        "deviation of SR": sr_db.std(),
        "% above 157.5 dB": 100 * (sr_db > 157.5).mean(),
        "excess below 5 dBi": excess_db[gain_dbi < 5].mean(),
        "excess above 12 dBi": excess_db[gain_dbi > 12].mean(),
        "deviation between PRNs": group_means(excess_db, samples.prn).std(),
        "deviation between passes": group_means(residual_db, passes).std(),
        "median SNR": np.median(samples.snr_db),
        "median gain": np.median(gain_dbi),
        "median incidence": np.median(samples.incidence_deg),
    }


def group_means(values, keys):
    """Of the groups with more than ten members."""
    _, group, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return (np.bincount(group, values) / counts)[counts > 10]


def coverage(folder, lat, first):
    """The share of the 0.02° cells of a square degree in inland Africa that 15 days hit."""
    west = 2 if lat > 30 else 20
    scene = Scene(Box.of(west, lat - 0.5, west + 1, lat + 0.5))
    samples = simulated(folder, scene, days(15, first=first), Screening())
    return len(set(zip(samples.lat // 0.02, samples.lon // 0.02, strict=True))) / 2500


def _report_realism(folder):
    sindh = SHARED / "data/sindh"
    for name, samples in {
        "real desert": real_desert(sindh),
        "simulated dry land": simulated(folder, DRY, days(120, 3)),
        "real flood": real_flood(sindh),
        "simulated flood": simulated(folder, FLOODED, days(30, 3)),
    }.items():
        print(name, len(samples), {k: f"{v:.2f}" for k, v in statistics(samples).items()})
    for lat in (0, 26, 35):
        shares = [coverage(folder, lat, first) for first in days(8, 20)]
        print(f"coverage at {lat}°: {np.mean(shares):.2f}, {min(shares):.2f} to {max(shares):.2f}")
    for name, scene in {"dry": DRY, "flooded": FLOODED}.items():
        samples = read(files(folder / name, scene, days(15, 3)))
        for ratio, values in {"PHPR": samples.phpr, "PR": samples.pr}.items():
            print(name, ratio, "at 10, 50, 90%:", np.nanpercentile(values, [10, 50, 90]).round(1))


def _report_cost(folder):
    scene, start_s = presets.demo_scene(), time.process_time()
    write_table(folder / "history.parquet", scene, presets.DEMO_HISTORY_DAYS)
    print(f"demo history: {time.process_time() - start_s:.1f} CPU s")

    start_s = time.process_time()
    paths = files(folder / "demo", scene, presets.DEMO_DAYS)
    each_ms = 1e3 * (time.process_time() - start_s) / len(paths)
    print(f"demo file: {each_ms:.0f} CPU ms, {np.mean([p.stat().st_size for p in paths]):.0f} B")

    start_s = time.process_time()
    path = write_granule(folder, presets.earth_scene(), 3, presets.DEMO_DAYS[0], whole_day=True)
    print(f"whole day: {time.process_time() - start_s:.1f} CPU s, {path.stat().st_size:,} B")
    with h5py.File(path) as file:
        land, busy = file["quality_flags"][:] & 1 << 10 > 0, file["prn_code"][:] > 0
    print(f"{len(land)} rows, {land.any(axis=1).mean():.0%} with land;", end=" ")
    print(f"{busy.sum()} reflections, {land.sum()} on land")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        _report_cost(Path(scratch))
        _report_realism(Path(scratch))
