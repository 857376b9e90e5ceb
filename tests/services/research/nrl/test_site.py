import csv
from datetime import timedelta

import netCDF4
import numpy as np
import pytest
import xarray as xr
from compliance_checker.cf.cf import CF1_11Check
from compliance_checker.suite import CheckSuite
from scipy.io import loadmat

from floodglint.services.simulator.podaac import Fault
from tests.support.in_process import floodglint
from tests.support.l1_files import NAME, SR_DB, l1_variables, table_rows, write_csv, write_l1
from tests.support.podaac import BOX, DAY, files, stand_in  # noqa: F401

SITE = "--bbox=60,10,60.1,10.1"
"""Holds the first four samples of the first track."""


@pytest.fixture
def level_1(tmp_path):
    variables = l1_variables()
    variables["sp_inc_angle"][:4, 0] = 60, 40, 0, 60
    variables["ddm_nbrcs"] = np.full((10, 4), 99, "f4")
    variables["ddm_nbrcs"][:4, 0] = 30, 20, 10, -9999
    variables["fresnel_coeff"] = (0.66 - variables["sp_inc_angle"] / 1000).astype("f4")
    return write_l1(tmp_path / NAME, variables)


def columns_of(path):
    with path.open() as file:
        return {name: values for name, *values in zip(*csv.reader(file), strict=True)}


def numbers(cells):
    return [float(cell or "nan") for cell in cells]


def test_a_series_worked_by_hand(level_1, tmp_path):
    result = floodglint("site", level_1, SITE, cwd=tmp_path)
    assert "4 rows, all within the bounds" in result.stdout
    assert "no ddm_nbrcs for 1 of 4 rows" in result.stderr
    found = columns_of(tmp_path / "site.csv")
    assert found["time"][2] == "2022-09-04T00:00:01.999Z"
    assert found["nbrcs_relative"] == ["3", "2", "1", ""]
    assert numbers(found["nbrcs_nadir"][:3]) == pytest.approx([30 / 0.856, 20 / 0.978, 10], 1e-3)
    assert numbers(found["fresnel_relative"]) == pytest.approx([60 / 66, 62 / 66, 1, 60 / 66])
    assert numbers(found["sr_db"]) == pytest.approx([SR_DB] * 4, abs=0.02)
    assert min(numbers(found["phpr"])) > 1
    assert (tmp_path / "site.png").read_bytes().startswith(b"\x89PNG")


def test_the_three_formats_agree(level_1, tmp_path):
    for name in ("site.csv", "site.nc", "site.mat"):
        floodglint("site", level_1, SITE, "--out", name, cwd=tmp_path)
    table, matlab = columns_of(tmp_path / "site.csv"), loadmat(tmp_path / "site.mat")
    times = np.array([each.rstrip("Z") for each in table.pop("time")], "datetime64[ms]")
    with xr.open_dataset(tmp_path / "site.nc") as dataset:
        np.testing.assert_array_equal(dataset["time"], times)
        np.testing.assert_allclose(matlab["time"][:, 0] * 1000, times.astype(float), rtol=1e-15)
        for name, cells in table.items():
            np.testing.assert_allclose(dataset[name], numbers(cells), rtol=1e-6)
            np.testing.assert_allclose(matlab[name][:, 0], numbers(cells), rtol=1e-6)


def test_the_netcdf_passes_the_cf_checker(level_1, tmp_path):
    floodglint("site", level_1, SITE, "--out=site.nc", cwd=tmp_path)
    suite = CheckSuite()
    suite.checkers = {"cf:1.11": CF1_11Check}
    with netCDF4.Dataset(tmp_path / "site.nc") as dataset:
        # That check takes any file of points for a ragged array, and crashes. We have no domains.
        found = suite.run_all(dataset, ["cf:1.11"], skip_checks=["check_domain_variables"])
    results, errors = found["cf:1.11"]
    assert results
    assert not errors
    assert [
        message for each in results if each.value[0] < each.value[1] for message in each.msgs
    ] == []


def test_a_table_without_nbrcs_gives_what_it_has(tmp_path):
    write_csv(tmp_path / "table.csv", table_rows(["2022-09-14T23:59:59Z", "2022-09-15T00:00:00Z"]))
    result = floodglint(
        "site", "table.csv", "--bbox=-68,26,-67,27", "--to=2022-09-14", cwd=tmp_path
    )
    assert "no ddm_nbrcs for any row" in result.stderr
    assert "Left out 1 sample of other days" in result.stderr
    assert numbers(columns_of(tmp_path / "site.csv")["sr_db"]) == pytest.approx([SR_DB], abs=0.02)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--bbox=0,0,1,1"], "no samples in box 0,0,1,1"),
        ([SITE, "--from=2022-09-05"], "no samples in box 60,10,60.1,10.1 from 2022-09-05"),
        ([SITE, "--from=2022-09-05", "--to=2022-09-01"], "is before the first"),
        ([SITE, "--out=site.xlsx"], "must end in .csv, .nc or .mat"),
    ],
)
def test_nothing_to_write_is_explained(flags, cause, level_1, tmp_path):
    assert cause in floodglint("site", level_1, *flags, cwd=tmp_path, status=1).stderr
    assert list(tmp_path.iterdir()) == [level_1]


def test_a_bad_file_does_not_stop_the_others(level_1, tmp_path):
    (tmp_path / "cut.nc").write_bytes(level_1.read_bytes()[:5000])
    assert "cut.nc" in floodglint("site", "cut.nc", level_1, SITE, cwd=tmp_path, status=3).stderr
    assert len(columns_of(tmp_path / "site.csv")["time"]) == 4


def test_a_fetch_resumes_and_keeps_no_file(files, stand_in, tmp_path):  # noqa: F811
    paths = [files.small(DAY + timedelta(days)) for days in range(4)]
    for path in paths:
        stand_in.add(path)
    bounds = f"--bbox={BOX}", f"--from={DAY}", f"--to={DAY + timedelta(2)}"
    variables = stand_in.variables | {"FLOODGLINT_INGEST__RETRY_PAUSE_S": 0}

    stand_in.fail(Fault.ARCHIVE_DOWN, name=paths[1].name)
    failed = floodglint("site", *bounds, cwd=tmp_path, status=3, **variables)
    assert paths[1].name in failed.stderr
    stand_in.mend()
    stand_in.forget_requests()
    result = floodglint("site", *bounds, cwd=tmp_path, **variables)

    assert result.stdout.startswith("Simulated")
    assert {request.name for request in stand_in.requests("storage")} == {paths[1].name}
    assert {path.suffix for path in tmp_path.rglob("*.*")} == {".csv", ".png", ".parts", ".npz"}
    floodglint("site", *paths, *bounds, "--out=local.csv", cwd=tmp_path)
    assert (tmp_path / "site.csv").read_text() == (tmp_path / "local.csv").read_text()
    assert all(columns_of(tmp_path / "site.csv")["nbrcs"])
