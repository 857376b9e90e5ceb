"""`floodglint watermask`: a paper's water mask, as published."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Final

import typer

from floodglint.services.cli import console
from floodglint.services.cli.options import Paths, TableDate
from floodglint.services.cli.papers import MethodName, Region, Resolution, gather, region_grid

if TYPE_CHECKING:
    from floodglint.common.science.lattice.grid import Grid
    from floodglint.services.research.watermask.methods import WaterMask

_PAPERS: Final = {
    "sr": "Gerlein-Safdi and Ruf 2019, doi:10.1029/2019GL085134",
    "phpr": "Wang et al. 2022, Remote Sensing 14, 3195",
    "dpsd": "Wang et al. 2022, Remote Sensing 14, 3195, after Al-Khaldi et al.",
}

# Below this share of cells with a sample, most of a mask is copied from neighbours.
_SPARSE: Final = 0.5
# A gap this wide is no space between tracks, but ground that the files do not cover.
_FAR_CELLS: Final = 20


def watermask(
    paths: Paths,
    method: MethodName,
    bbox: Region,
    out: Annotated[Path, typer.Option(help="The file to write: .nc, .tif, .png or .geojson.")],
    resolution: Resolution = 0.01,
    day: TableDate = None,
) -> None:
    """Make a water mask by a paper's method, as published.

    All the samples of the files go into one mask. The parameters are the [watermask] settings.

    Example: floodglint watermask l1/2020 --method phpr --bbox=17,-2,25,3 --out congo.nc
    """
    from datetime import UTC

    import numpy as np

    from floodglint.common.config import load_settings
    from floodglint.common.formats.atomic import write_atomically
    from floodglint.common.formats.maps import check_map_suffix, encode_product
    from floodglint.common.formats.maps.product import MapProduct
    from floodglint.common.geodata.ocean import ocean_mask
    from floodglint.schemas.watermask import Method
    from floodglint.services.cli.inputs import InputFiles
    from floodglint.services.research.watermask.methods import OBSERVABLES, water_mask

    check_map_suffix(out)
    settings, grid = load_settings(), region_grid(bbox, resolution)
    files = InputFiles(paths)
    files.check_not_among(out)
    samples, mode = gather(files, method, grid, settings.screening, day)
    mask = water_mask(samples, grid, ocean_mask(grid), Method(method), settings.watermask)

    first, last = (
        time.item().replace(tzinfo=UTC) for time in (samples.time.min(), samples.time.max())
    )
    parameters = getattr(settings.watermask, method)
    product = MapProduct(
        title=f"{method.upper()} water mask",
        grid=grid,
        layers={
            "watermask": mask.classes,
            "sample_count": mask.gridded.counts.astype(np.uint32),
            OBSERVABLES[Method(method)]: mask.gridded.means.astype(np.float32),
        },
        window_start=first.date(),
        window_end=last.date(),
        mode=mode,
        newest_sample=last,
        notes={
            "method": method,
            "references": _PAPERS[method],
            "parameters": ", ".join(f"{name}={value}" for name, value in parameters),
        },
    )
    write_atomically(out, encode_product(out.suffix, product, "watermask"))
    _summarise(out, grid, mask)
    files.finish()


def _summarise(out: Path, grid: "Grid", mask: "WaterMask") -> None:
    sampled = 1 - mask.gridded.share_beyond(0)
    console.say(
        f"Wrote {out}: {(mask.water * grid.areas_km2).sum():,.0f} km² of water. "
        f"{sampled:.0%} of the land cells hold a sample."
    )
    if sampled < _SPARSE:
        console.say(
            "warning: most cells were filled from a neighbour; the 2019 paper had samples in 76%. "
            "Give more days, or a coarser --resolution."
        )
    if (far := mask.gridded.share_beyond(_FAR_CELLS)) >= 0.01:
        console.say(
            f"warning: {far:.0%} of the land is over {_FAR_CELLS} cells from any sample, and the "
            "mask means nothing there. Fit the box to the files."
        )
