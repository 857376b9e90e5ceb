from datetime import date

import numpy as np
import pytest

from floodglint.common.errors import PermanentError
from floodglint.schemas.box import Box
from floodglint.schemas.nrl import Site
from floodglint.services.research.nrl.science import incidence
from floodglint.services.research.nrl.science.series import (
    ROW,
    check_bounds,
    in_box,
    in_order,
    normalised,
)


def rows(**columns):
    made = np.zeros(len(next(iter(columns.values()))), ROW)
    made["time"] = np.datetime64("2019-01-05")
    for name, values in columns.items():
        made[name] = values
    return made


def test_reflectivity_at_nadir_and_away_from_it():
    assert incidence.reflectivity(0, 9) == pytest.approx(0.25)  # ((3 − 1) / (3 + 1))²
    falloff = incidence.reflectivity([40, 60, 70], 10) / incidence.reflectivity(0, 10)
    assert falloff == pytest.approx([0.978, 0.856, 0.683], abs=5e-4)


def test_each_spacecraft_and_day_has_its_own_divisor():
    series = normalised(
        rows(
            time=["2019-01-05T01", "2019-01-05T23", "2019-01-05T12", "2019-01-06T00"],
            spacecraft=[1, 1, 2, 1],
            incidence_deg=[60, 40, 70, 70],
            nbrcs=[30, 20, 7, 9],
            fresnel=[0.54, 0.6, 0.5, 0.5],
        )
    )
    assert series["nbrcs_relative"] == pytest.approx([1.5, 1, 1, 1])
    assert series["fresnel_relative"] == pytest.approx([0.9, 1, 1, 1])
    expected = [30 / 0.856, 20 / 0.978, 7 / 0.683, 9 / 0.683]
    assert series["nbrcs_nadir"] == pytest.approx(expected, rel=1e-3)


def test_a_missing_or_negative_value_is_no_divisor():
    series = normalised(
        rows(incidence_deg=[10, 20, 30, np.nan], nbrcs=[np.nan, -2, 4, 8], fresnel=np.nan)
    )
    np.testing.assert_array_equal(series["nbrcs_relative"], [np.nan, -0.5, 1, 2])
    assert np.isnan(series["nbrcs_nadir"][3])
    assert np.isnan(series["fresnel_relative"]).all()


def test_a_box_across_the_antimeridian():
    found = in_box(rows(lon=[178, 179, -180, -179.5, -179, 0]), Box.of(179, -1, -179, 1))
    assert found.tolist() == [False, True, True, True, False, False]


def test_of_a_repeated_sample_the_fullest_copy_is_kept():
    found = in_order([rows(lat=[2, 1], nbrcs=np.nan), rows(lat=[2], nbrcs=5)])
    np.testing.assert_array_equal([found["lat"], found["nbrcs"]], [[1, 2], [np.nan, 5]])


@pytest.mark.parametrize("stray", [{"lat": [0, 1.5]}, {"time": ["2019-01-05", "2019-01-06"]}])
def test_a_row_out_of_bounds_is_caught(stray):
    site = Site(box=Box.of(-1, -1, 1, 1), first=date(2019, 1, 5), last=date(2019, 1, 5))
    check_bounds(normalised(rows(**stray)[:1]), site)
    with pytest.raises(PermanentError, match="1 of the rows lie outside box -1,-1,1,1"):
        check_bounds(normalised(rows(**stray)), site)
