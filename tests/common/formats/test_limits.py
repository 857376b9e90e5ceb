"""Small files that would fill the memory if their headers were believed."""

import subprocess
import sys

import h5netcdf
import h5py
import pyarrow as pa
import pyarrow.parquet as pq
import rasterio
from rasterio.transform import Affine

from tests.support.l1_files import l1_variables, write_l1

# The cap leaves 300 MB beyond what the libraries have taken.
SCRIPT = """
import re, resource, sys
from datetime import UTC, datetime
from pathlib import Path
import floodglint.common.formats.masks.geotiff, floodglint.common.formats.masks.netcdf
import floodglint.common.formats.readers.tables, floodglint.common.formats.readers.delimited
from floodglint.common.errors import BadFileError
from floodglint.common.formats.inputs import read_samples
from floodglint.common.formats.masks import open_mask
from floodglint.services.research.evaluation.written_map import read_written_map
from floodglint.schemas.screening import Screening

taken = int(re.search(r"VmData:\\s+(\\d+)", Path("/proc/self/status").read_text())[1]) * 1024
resource.setrlimit(resource.RLIMIT_DATA, (taken + 300 * 2**20,) * 2)
for path in map(Path, sys.argv[1:]):
    try:
        if path.name.startswith("samples"):
            read_samples(path, screening=Screening(), regions=[], now=datetime.now(UTC))
        elif path.name.startswith("map"):
            read_written_map(path)
        else:
            open_mask(path).__enter__()
    except BadFileError as error:
        print(error)
"""

CAUSES = {
    "samples.nc": "40,000,000,000 samples, over the limit",
    "samples.parquet": "10,000,001 samples, over the limit",
    "samples-long.csv": "10,000,001 samples, over the limit",
    "samples-wide.csv": "2,001 columns, over the limit",
    "samples-large.csv": "over the limit of 512 MiB",
    "mask.nc": "5,000,000 pixels a side",
    "mask-chunk.nc": "blocks over the limit",
    "mask-wide.tif": "5,000,000 pixels a side",
    "mask-strip.tif": "blocks over the limit",
    "mask-vast.tif": "too many to scan",
    "mask.geojson": "5,000,000 vertices",
    "map.tif": "100,000,000 cells",
}


def write_empty_tiff(path, width, height, step, **layout):
    place = {"crs": "EPSG:4326", "transform": Affine(step, 0, -180, 0, -step, 80)}
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, dtype="uint16", sparse_ok=True, **place, **layout
    ) as raster:
        raster.set_band_description(1, "flood_class" if path.stem == "map" else "")


def test_files_past_a_limit_are_refused_within_a_cap_on_memory(tmp_path):
    with h5py.File(write_l1(tmp_path / "samples.nc", l1_variables()), "a") as file:
        del file["sp_lat"]
        file.create_dataset("sp_lat", (10**10, 4), "f4", chunks=(1000, 4))
    pq.write_table(
        pa.table({"sp_lat": pa.nulls(10**7 + 1, pa.int8())}), tmp_path / "samples.parquet"
    )
    (tmp_path / "samples-long.csv").write_text("sp_lat\n" + "1\n" * (10**7 + 1))
    (tmp_path / "samples-wide.csv").write_text("sp_lat" + ",x" * 2000)
    with (tmp_path / "samples-large.csv").open("w") as file:
        file.truncate(2**30)
    for name, side, chunks in (
        ("mask.nc", 10**9, (9, 9)),
        ("mask-chunk.nc", 30_000, (30_000,) * 2),
    ):
        with h5netcdf.File(tmp_path / name, "w") as file:
            file.dimensions = {"lat": side, "lon": side}
            file.create_variable("lat", ("lat",), "f8", chunks=(1000,))
            file.create_variable("watermask", ("lat", "lon"), "i1", chunks=chunks)
    tiles = {"tiled": True, "blockxsize": 4096, "blockysize": 4096}
    write_empty_tiff(tmp_path / "mask-wide.tif", 6_000_000, 1, 1e-5, **tiles)
    write_empty_tiff(
        tmp_path / "mask-strip.tif", 30_000, 30_000, 1e-4, blockysize=30_000, compress="deflate"
    )
    write_empty_tiff(tmp_path / "mask-vast.tif", 100_000, 100_000, 1e-4, **tiles)
    write_empty_tiff(tmp_path / "map.tif", 36_000, 16_000, 0.01, **tiles)
    (tmp_path / "mask.geojson").write_text('{"coordinates": [' + "[0,0]," * 5_000_000)

    result = subprocess.run(
        [sys.executable, "-c", SCRIPT, *CAUSES], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    for line, (name, cause) in zip(result.stdout.splitlines(), CAUSES.items(), strict=True):
        assert line.startswith(f"{name}: ")
        assert cause in line
