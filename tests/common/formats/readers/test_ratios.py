"""DDMs that are begun before screening ends, as those of a large file are."""

import threading

import numpy as np
import pytest

from floodglint.common.errors import BadFileError
from floodglint.common.formats.readers import reduction
from floodglint.common.formats.readers.deflated import DeflatedVariable
from floodglint.common.formats.readers.ratios import Ratios
from tests.support.l1_files import NAME, assert_same, corrupt_chunk, l1_variables, read, write_l1


@pytest.fixture
def path(tmp_path):
    return tmp_path / NAME


@pytest.fixture
def read_early(monkeypatch):
    """Reads a small file as a large one is read."""

    def read_early(path, *, parts=2):
        begun, begin = [], Ratios.begin
        with monkeypatch.context() as patch:
            patch.setattr(reduction, "_FIRST_PART", 500)
            patch.setattr(Ratios, "begin", lambda *given: begun.append(begin(*given)))
            try:
                return read(path)
            finally:
                assert len(begun) == parts

    return read_early


@pytest.mark.parametrize(("ocean", "parts"), [(np.s_[:0], 2), (np.s_[1:200], 1), (np.s_[201:], 1)])
@pytest.mark.parametrize("cube", ["power_analog", "raw_counts"])
def test_they_give_the_same_samples_and_counts(path, read_early, ocean, parts, cube):
    variables, random = l1_variables(350), np.random.default_rng(0)
    power = variables.pop("power_analog") * random.uniform(0.5, 2, (350, 4, 17, 11)) * 1e22
    variables[cube] = power.astype("f4")
    variables["ddm_noise_floor"] = random.uniform(0, 900, (350, 4)).astype("f4")
    variables["ddm_snr"][:] = random.choice([3, 8, 14, -9999, 3e38], (350, 4))
    variables["quality_flags"][random.random((350, 4)) < 0.5] = 0
    variables["quality_flags"][ocean] = 0
    variables["sp_inc_angle"][3::7] = 80
    variables["sp_lat"][300:310] = -9999
    plain, early = read(write_l1(path, variables)), read_early(path, parts=parts)
    assert list(plain.dropped) == ["no_position", "not_land", "bad_value", "high_incidence"]
    assert list(early.dropped.items()) == list(plain.dropped.items())
    assert_same(early.samples, plain.samples)
    assert np.isfinite(early.samples.pr).all()


def test_each_chunk_of_them_is_inflated_once(path, read_early, monkeypatch):
    names, inflate = [], DeflatedVariable._inflate

    def counted(variable, raw):
        names.append(variable.name)
        return inflate(variable, raw)

    monkeypatch.setattr(DeflatedVariable, "_inflate", counted)
    read_early(write_l1(path, l1_variables(350)))
    assert names.count("power_analog") == 4


@pytest.mark.parametrize("chunk", [1, 2])
def test_a_corrupt_chunk_refuses_the_file_only_if_it_holds_a_kept_sample(path, read_early, chunk):
    variables = l1_variables(400)
    variables["sp_inc_angle"][100 * chunk :][:100] = 80
    expected = read(write_l1(path, variables)).samples
    corrupt_chunk(path, "power_analog", chunk)
    assert_same(read_early(path).samples, expected)

    corrupt_chunk(path, "power_analog", 3 - chunk)
    with pytest.raises(BadFileError, match="power_analog is corrupt"):
        read_early(path)


def test_no_work_goes_on_once_screening_has_refused_the_file(path, read_early):
    corrupt_chunk(write_l1(path, l1_variables(350)), "sp_rx_gain", 0)
    before = set(threading.enumerate())
    with pytest.raises(BadFileError, match="sp_rx_gain is corrupt"):
        read_early(path)
    assert set(threading.enumerate()) <= before
