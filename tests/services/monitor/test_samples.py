import pandas as pd
import pytest

from tests.support.in_process import floodglint
from tests.support.l1_files import NAME, SR_DB, l1_variables, table_rows, write_csv, write_l1


def test_good_files_are_written_and_a_bad_one_is_reported(tmp_path):
    write_l1(tmp_path / NAME, l1_variables())
    (tmp_path / "cut.nc").write_bytes((tmp_path / NAME).read_bytes()[:5000])
    result = floodglint(
        "samples", ".", "--bbox=60,9,61,11", "--out", "out.parquet", cwd=tmp_path, status=3
    )
    table = pd.read_parquet(tmp_path / "out.parquet")
    assert list(table)[:6] == ["time", "lat", "lon", "sr_db", "phpr", "pr"]
    assert table["sr_db"].tolist() == pytest.approx([SR_DB] * 10)
    assert "error: cut.nc: is cut short" in result.stderr
    assert "30  outside_region" in result.stderr
    assert result.stdout == ""


def test_csv_has_iso_times_and_empty_cells_and_follows_the_settings(tmp_path):
    rows = [row[1:] for row in table_rows()]
    rows[2][2] = "2"
    write_csv(tmp_path / "in.csv", rows)
    arguments = ("samples", "in.csv", "--date", "2022-09-04", "--out", "out.csv")
    floodglint(*arguments, cwd=tmp_path, FLOODGLINT_SCREENING__MIN_SNR_DB=3)
    header, row = (tmp_path / "out.csv").read_text().splitlines()
    assert header.startswith("time,lat,lon,sr_db,phpr,pr,")
    assert row.startswith("2022-09-04T12:00:00.000Z,26.153,-67.5,156.85352,,,")


@pytest.mark.parametrize(
    ("source", "out", "cause"),
    [
        ("absent.nc", "old.csv", "no such file"),
        ("old.csv", "old.csv", "among the inputs"),
        ("old.csv", "out.xlsx", ".csv or .parquet"),
    ],
)
def test_a_failed_run_leaves_everything_as_it_was(tmp_path, source, out, cause):
    before = write_csv(tmp_path / "old.csv", table_rows()).read_text()
    assert cause in floodglint("samples", source, "--out", out, cwd=tmp_path, status=1).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == [before]


def test_each_kind_of_bad_file_gets_one_line_and_the_good_one_goes_on(tmp_path):
    variables = l1_variables()
    content = write_l1(tmp_path / "good.nc", variables).read_bytes()
    (tmp_path / "cut.nc").write_bytes(content[:-100])
    (tmp_path / "empty.nc").touch()
    write_l1(tmp_path / "winds.nc", {"wind_speed": variables["ddm_snr"]})
    del variables["ddm_snr"]
    write_l1(tmp_path / "lacking.nc", variables)
    lines = floodglint("samples", ".", "--out", "out.csv", cwd=tmp_path, status=3).stderr
    assert [line[:38] for line in lines.splitlines()] == [
        "error: cut.nc: is cut short; fetch it ",
        "error: empty.nc: is empty",
        "error: lacking.nc: lacks ddm_snr, with",
        "error: winds.nc: is neither a CYGNSS L",
        "Kept 40 of 40 samples from 1 file.",
        "4 of 5 files could not be read.",
    ]
    assert len(pd.read_csv(tmp_path / "out.csv")) == 40
