import pytest

from floodglint.schemas.screening import Screening
from floodglint.services.monitor.errors import NoReadableFileError
from floodglint.services.monitor.samples import export_samples
from tests.support.l1_files import NAME, l1_variables, write_l1


def test_called_from_python_it_logs_a_bad_file_and_prints_nothing(tmp_path, caplog, capsys):
    good = write_l1(tmp_path / NAME, l1_variables())
    counts = export_samples([good, tmp_path / "absent.nc"], tmp_path / "out.csv", Screening())
    assert (counts.total, counts.failed) == (2, 1)
    assert "absent.nc" in caplog.text
    assert capsys.readouterr().out == ""


def test_nothing_is_made_if_no_file_can_be_read(tmp_path):
    with pytest.raises(NoReadableFileError, match="none can be read"):
        export_samples([tmp_path / "absent.nc"], tmp_path / "out.csv", Screening())
    assert not list(tmp_path.iterdir())
