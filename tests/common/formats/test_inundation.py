import io

import numpy as np
import rioxarray  # noqa: F401 (it adds `rio`)
import shapely
import xarray as xr

from floodglint.common.formats.exposure.inundation import encode_inundation
from floodglint.common.science.exposure.history import Inundation
from tests.support.exposure import cells_in


def test_what_rioxarray_clips_from_an_event_has_no_data():
    cells = cells_in(68, 27, 68.04, 27.04)
    first_day = np.full(4, np.datetime64("2022-09-04"))
    flood = Inundation(
        cells=cells,
        first_day=first_day,
        days_under_water=np.full(4, 7),
        days_unobserved=np.zeros(4),
    )
    event = xr.load_dataset(io.BytesIO(encode_inundation(".nc", flood, {})), engine="h5netcdf")
    west = event.rio.clip([shapely.box(68, 27, 68.02, 27.04)], drop=False).isel(lat=0)
    assert np.datetime_as_string(west.first_day, "D").tolist() == ["2022-09-04", "NaT"]
    np.testing.assert_array_equal(west.days_under_water, [7, np.nan])
    assert west.greatest_extent.values.tolist() == [1, -1]
