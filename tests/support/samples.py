"""Small sets of samples, written by hand."""

import numpy as np

from floodglint.common.formats.inputs import Reading
from floodglint.common.science.sampling.samples import Samples


def samples_at(day, *points):
    """One sample at noon for each (lat, lon, sr_db)."""
    lat, lon, sr_db = np.array(points, float).reshape(-1, 3).T
    return Samples.of(time=f"{day}T12:00", lat=lat, lon=lon, sr_db=sr_db)


def reading_of(*parts, l1_version=None):
    samples = Samples.concat(parts)
    return Reading(samples=samples, total=len(samples), dropped={}, l1_version=l1_version)
