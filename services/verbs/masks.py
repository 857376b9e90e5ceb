"""`watermask`: a paper's method, on samples in memory."""

import xarray as xr

from floodglint.common.config import load_settings
from floodglint.common.errors import SettingsError
from floodglint.common.science.sampling.samples import Samples
from floodglint.schemas.box import Box
from floodglint.schemas.watermask import Method
from floodglint.services.research.watermask.product import mask_product
from floodglint.services.research.watermask.region import region_grid
from floodglint.services.verbs.arguments import BoxLike, WarningReporter, as_box
from floodglint.services.verbs.datasets import product_dataset
from floodglint.services.verbs.samples import mode_of, no_samples, records_of, region_of


def watermask(
    samples: xr.Dataset, method: str, *, bbox: BoxLike | None = None, resolution: float = 0.01
) -> xr.Dataset:
    """One water mask of all the samples, by the method "phpr", "dpsd" or "sr", as published.

    `bbox` is by default the one that the samples were opened with, or else their extent.
    `resolution` is a cell's side in degrees.
    """
    try:
        chosen = Method(str(method).lower())
    except ValueError:
        raise SettingsError(f"{method!r} is no method; choose from {', '.join(Method)}") from None
    if not len(records := records_of(samples)):
        raise no_samples(records, "to make a mask from")
    if bbox is not None:
        box = as_box(bbox)
    else:
        box = region_of(samples) if "region" in samples.attrs else _extent(records)
    grid = region_grid(box, resolution)
    records = records[grid.locate(records.lat, records.lon) >= 0]
    mask, product = mask_product(records, grid, chosen, load_settings().watermask, mode_of(samples))
    if (sampled := 1 - mask.gridded.share_beyond(0)) < 0.5:
        WarningReporter().warn(
            f"only {sampled:.0%} of the land cells hold a sample, and the others were filled from "
            "a neighbour; give more days, or a coarser resolution"
        )
    return product_dataset(product)


def _extent(samples: Samples) -> Box:
    # A cell does not hold its north and east edges.
    north, east = float(samples.lat.max()) + 1e-6, min(float(samples.lon.max()) + 1e-6, 180)
    return Box.of(float(samples.lon.min()), float(samples.lat.min()), east, north)
