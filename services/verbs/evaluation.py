"""`evaluate`: the command's scores, of files or of what is in memory."""

from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from floodglint.common.errors import BadFileError, SettingsError
from floodglint.common.formats.maps import cf
from floodglint.schemas.maps import WATER_SHARE
from floodglint.services.research.evaluation.comparison import evaluate_map
from floodglint.services.verbs.arguments import PathLike, as_path
from floodglint.services.verbs.datasets import CRS

RasterLike: TypeAlias = xr.Dataset | xr.DataArray | PathLike


def evaluate(
    map: RasterLike,
    reference: RasterLike,
    *,
    classes: Iterable[int] | None = None,
    threshold: float = WATER_SHARE,
    values: str | None = None,
) -> dict[str, Any]:
    """The scores that `floodglint evaluate --json` prints: `csi`, `pod`, `far` and the others.

    `classes` are those of the map that count as detected, by default (2, 3). A reference cell is
    water from the share `threshold` up, and `values` is the text of the command's `--values`.
    """
    if not 0 < threshold <= 1:
        raise SettingsError(f"threshold {threshold}: a share is above 0, and at most 1")
    listed = None if classes is None else ",".join(str(each) for each in classes)
    with TemporaryDirectory(prefix="floodglint-") as scratch:
        # Through files, so that one reader decides what a mask's values mean.
        folder = Path(scratch)
        paths = _as_file(map, folder / "the map"), _as_file(reference, folder / "the reference")
        try:
            return evaluate_map(*paths, classes=listed, threshold=threshold, values=values)
        except BadFileError as error:
            if Path(error.path).parent != folder:
                raise
            raise SettingsError(f"{Path(error.path).name} {error.cause}") from None


def _as_file(raster: RasterLike, path: Path) -> Path:
    if not isinstance(raster, xr.Dataset | xr.DataArray):
        return as_path(raster)
    if isinstance(raster, xr.DataArray):
        raster = raster.to_dataset(name=raster.name or "water")
    dataset = raster.copy()
    for name, variable in raster.data_vars.items():
        if variable.dtype == bool:
            # Not under its own name: `map.flood_class == 3` holds no classes.
            dataset = dataset.drop_vars([name])
            dataset["water"] = variable.dims, variable.values.astype(np.uint8)
    if dataset.get(CRS, dataset).attrs.get("grid_mapping_name") == "latitude_longitude":
        # rioxarray leaves the axes of a GeoTIFF unlabelled.
        for name, axis in (("y", "lat"), ("x", "lon")):
            if name in dataset.coords:
                dataset[name].attrs.update(cf.AXES[axis])
    dataset.to_netcdf(path, engine="h5netcdf")
    return path
