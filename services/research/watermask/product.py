"""A paper's water mask as a map product: from samples, or from files to a file."""

from collections.abc import Sequence
from datetime import UTC, date
from pathlib import Path
from typing import Final

import numpy as np

from floodglint.common.formats.atomic import write_atomically
from floodglint.common.formats.maps import check_map_suffix, encode_product
from floodglint.common.formats.maps.product import MapProduct
from floodglint.common.geodata.ocean import ocean_mask
from floodglint.common.progress import LOG, Reporter
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.sampling.samples import Samples
from floodglint.schemas.box import Box
from floodglint.schemas.maps import Mode
from floodglint.schemas.settings import Settings
from floodglint.schemas.watermask import Method, WatermaskSettings
from floodglint.services.monitor.inputs import FileCounts, InputFiles
from floodglint.services.research.watermask.methods import OBSERVABLES, WaterMask, water_mask
from floodglint.services.research.watermask.region import read_region, region_grid

_PAPERS: Final = {
    "sr": "Gerlein-Safdi and Ruf 2019, doi:10.1029/2019GL085134",
    "phpr": "Wang et al. 2022, Remote Sensing 14, 3195",
    "dpsd": "Wang et al. 2022, Remote Sensing 14, 3195, after Al-Khaldi et al.",
}

# Below this share of cells with a sample, most of a mask is copied from neighbours.
_SPARSE: Final = 0.5
# A gap this wide is no space between tracks, but ground that the files do not cover.
_FAR_CELLS: Final = 20


def write_water_mask(
    paths: Sequence[Path],
    out: Path,
    method: Method,
    box: Box,
    settings: Settings,
    *,
    resolution: float = 0.01,
    day: date | None = None,
    reporter: Reporter = LOG,
) -> FileCounts:
    """Make one mask from all the samples of the files, with cells of `resolution` degrees."""
    check_map_suffix(out)
    grid, files = region_grid(box, resolution), InputFiles(paths, reporter)
    files.check_not_among(out)
    samples, mode = read_region(files, method, grid, settings.screening, day)
    mask, product = mask_product(samples, grid, method, settings.watermask, mode)
    write_atomically(out, encode_product(out.suffix, product, "watermask"))
    _summarise(out, grid, mask, reporter)
    return files.counts


def mask_product(
    samples: Samples, grid: Grid, method: Method, chosen: WatermaskSettings, mode: Mode
) -> tuple[WaterMask, MapProduct]:
    """The mask, and the same with its dates, source and parameters, ready to be written."""
    mask = water_mask(samples, grid, ocean_mask(grid), method, chosen)
    first, last = (
        time.item().replace(tzinfo=UTC) for time in (samples.time.min(), samples.time.max())
    )
    parameters = getattr(chosen, method)
    product = MapProduct(
        title=f"{method.upper()} water mask",
        grid=grid,
        layers={
            "watermask": mask.classes,
            "sample_count": mask.gridded.counts.astype(np.uint32),
            OBSERVABLES[method]: mask.gridded.means.astype(np.float32),
        },
        window_start=first.date(),
        window_end=last.date(),
        mode=mode,
        newest_sample=last,
        notes={
            "method": method.value,
            "references": _PAPERS[method],
            "parameters": ", ".join(f"{name}={value}" for name, value in parameters),
        },
    )
    return mask, product


def _summarise(out: Path, grid: Grid, mask: WaterMask, reporter: Reporter) -> None:
    sampled = 1 - mask.gridded.share_beyond(0)
    reporter.say(
        f"Wrote {out}: {(mask.water * grid.areas_km2).sum():,.0f} km² of water. "
        f"{sampled:.0%} of the land cells hold a sample."
    )
    if sampled < _SPARSE:
        reporter.warn(
            "most cells were filled from a neighbour; the 2019 paper had samples in 76%. "
            "Give more days, or a coarser --resolution."
        )
    if (far := mask.gridded.share_beyond(_FAR_CELLS)) >= 0.01:
        reporter.warn(
            f"{far:.0%} of the land is over {_FAR_CELLS} cells from any sample, and the "
            "mask means nothing there. Fit the box to the files."
        )
