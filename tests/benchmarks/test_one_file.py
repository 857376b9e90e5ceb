"""One full-size file, by the product and by a script that uses xarray."""

import itertools
import shutil
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import deflate
import h5py
import numpy as np
import pytest

from floodglint.common.cores import tune_memory
from floodglint.common.formats.inputs import read_samples
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.directory import DataDirectory
from floodglint.schemas.box import Box
from floodglint.schemas.maps import Mode
from floodglint.schemas.screening import Screening
from floodglint.schemas.settings import Settings
from floodglint.services.ingestor.intake import Intake
from floodglint.services.ingestor.publisher import Publisher
from tests.benchmarks import world, xarray_script
from tests.benchmarks.measure import cost_of, floodglint_cost, in_turn
from tests.support.servers import Valkey

SINDH = Box.of(67, 25, 73, 28.5)


@pytest.fixture
def publishing(tmp_path):
    """A function that takes a file into a new archive and onto the bus, as an ingestor does."""
    names = (tmp_path / f"data-{n}" for n in itertools.count())

    def publish(path, box):
        settings = Settings(data_dir=next(names), redis_url=valkey.url)
        with Monitor.connect(settings, DataDirectory.create(settings.data_dir)) as monitor:
            monitor.directory.remember(box)
            entry = Intake(monitor.directory, settings.screening, monitored=True).take_file(path)
            Publisher(monitor, Mode.SIMULATED).publish([entry])

    with Valkey(tmp_path / "valkey", durable=True) as valkey:
        yield publish
    shutil.rmtree(tmp_path)


def read(path, box):
    return read_samples(path, screening=Screening(), regions=[box], now=datetime.now(UTC))


def needed_chunks(path):
    """The raw chunks that hold a sample which passes screening, of every variable that is used."""
    used = (
        "sp_lat sp_lon quality_flags ddm_timestamp_utc ddm_snr sp_rx_gain sp_inc_angle prn_code "
        "track_id tx_to_sp_range rx_to_sp_range gps_tx_power_db_w gps_ant_gain_db_i power_analog"
    )
    with h5py.File(path) as file:
        flags = file["quality_flags"][...]
        keep = (flags & xarray_script.LAND != 0) & (flags & xarray_script.REJECTED == 0)
        keep &= (file["sp_rx_gain"][...] >= 0) & (file["sp_inc_angle"][...] <= 65)
        rows, chunks = np.flatnonzero(keep.any(axis=1)), []
        for variable in map(file.get, used.split()):
            size = int(np.prod(variable.chunks)) * variable.dtype.itemsize
            for first in np.unique(rows - rows % variable.chunks[0]):
                corner = (first, 0, 0, 0)[: variable.ndim]
                chunks.append((variable.id.read_direct_chunk(corner)[1], size))
    return chunks


def inflate(chunks, decompress):
    with ThreadPoolExecutor(2) as pool:
        for _ in pool.map(lambda chunk: len(decompress(*chunk)), chunks):
            pass


@pytest.mark.parametrize("box", [world.BOX, SINDH], ids=["all land", "Sindh"])
def test_the_script_finds_the_same_samples(whole_day, box):
    theirs = xarray_script.samples(whole_day, box.edges)
    ours = read(whole_day, box)
    assert ours.kept == len(theirs) > 0
    assert ours.samples.sr_db == pytest.approx(theirs.sr_db.to_numpy(), abs=0.001)
    # The product also bounds the divisor, which changes weak and mirror-like DDMs.
    assert np.nanmedian(ours.samples.phpr / theirs.phpr) == pytest.approx(1, abs=0.001)
    print(f"\n{ours.kept:,} samples of {ours.total:,}, in {whole_day.stat().st_size / 1e6:.0f} MB")


def test_one_file_over_all_land(whole_day, publishing, tmp_path):
    tune_memory()  # As every command does. It holds for all the sides.
    chunks = needed_chunks(whole_day)
    script_s, product_s, read_s, libdeflate_s, zlib_s = in_turn(
        lambda: xarray_script.samples(whole_day).to_parquet(tmp_path / "script.parquet"),
        lambda: publishing(whole_day, world.BOX),
        lambda: read(whole_day, world.BOX),
        lambda: inflate(chunks, deflate.zlib_decompress),
        lambda: inflate(chunks, lambda raw, size: zlib.decompress(raw, bufsize=size)),
    )
    print(
        f"\nAll land, to published samples: {product_s:.2f} s, of which reading {read_s:.2f} s. "
        f"The script: {script_s:.2f} s ({script_s / product_s:.1f}×)"
    )
    for name, seconds in (("libdeflate", libdeflate_s), ("zlib", zlib_s)):
        print(f"Only inflating, by {name}: {seconds:.2f} s ({product_s / seconds:.2f}× of that)")


def test_one_file_as_whole_processes(whole_day, tmp_path):
    runs = [
        (
            cost_of([sys.executable, xarray_script.__file__, whole_day, tmp_path / "a.parquet"]),
            floodglint_cost("samples", whole_day, "--out", tmp_path / "b.parquet"),
        )
        for _ in range(5)
    ]
    script, product = (sorted(costs)[2] for costs in zip(*runs, strict=True))
    print(f"\n`samples`: {product}. The script: {script} ({script.wall_s / product.wall_s:.1f}×)")


def test_one_file_over_a_region(whole_day, publishing, tmp_path):
    def script(**how):
        xarray_script.samples(whole_day, SINDH.edges, **how).to_parquet(tmp_path / "a.parquet")

    script_s, selecting_s, product_s = in_turn(
        script, lambda: script(select_rows=True), lambda: publishing(whole_day, SINDH)
    )
    print(
        f"\nSindh, to published samples: {product_s:.3f} s. The script: {script_s:.2f} s "
        f"({script_s / product_s:.0f}×); selecting rows first, {selecting_s:.2f} s "
        f"({selecting_s / product_s:.1f}×)"
    )
