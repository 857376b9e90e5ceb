"""The files of one granule give the same samples in the archive and in `samples`, in any order."""

from datetime import date
from itertools import permutations

import pytest

from floodglint.common.errors import SkipError
from floodglint.common.science.sampling.samples import Samples
from floodglint.common.store.archive import Archive
from floodglint.schemas.box import Box
from floodglint.schemas.screening import Screening
from floodglint.services.monitor.inputs import InputFiles
from tests.support.l1_files import NAME, assert_same, l1_variables, read, write_l1
from tests.support.shared import shared

OLDER = NAME.replace("a32.d33", "a31.d32")


def cut(path, rows=slice(None), *, ddms=True, snr_db=10):
    variables = l1_variables(ddms=ddms)
    variables["ddm_snr"][:] = snr_db
    path.parent.mkdir(exist_ok=True)
    return write_l1(path, {k: v[rows] if v.ndim else v for k, v in variables.items()})


def archived(folder, paths):
    archive = Archive(folder)
    for path in paths:
        try:
            archive.add(path, read(path), Screening(), monitored=True)
        except SkipError:
            continue
    archive.tidy(None)
    (entry,) = archive.entries()
    assert entry.source == "cyg03-20220904"
    return archive.read_all(entry)


def exported(paths):
    readings = InputFiles.named(paths).readings(Screening(), [], None)
    return Samples.concat([each.samples for each in readings])


def assert_all_give(tmp_path, paths, expected):
    for number, order in enumerate(permutations(paths)):
        assert_same(archived(tmp_path / f"archive{number}", [*order, order[0]]), expected)
        assert_same(exported(order), expected)


@pytest.mark.parametrize("names", [(f"1_{NAME}4", f"2_{NAME}4"), (f"a/{NAME}", f"b/{NAME}")])
@pytest.mark.parametrize("second", [slice(6, None), slice(4, None)], ids=["apart", "overlapping"])
def test_subsets_add_up(tmp_path, names, second):
    paths = [cut(tmp_path / names[0], slice(6)), cut(tmp_path / names[1], second)]
    assert_all_give(tmp_path, paths, read(cut(tmp_path / "whole.nc")).samples)


@pytest.mark.parametrize("name", [f"{NAME}.dap.nc4", f"mine/{NAME}"])
@pytest.mark.parametrize("rows", [slice(3), slice(None)])
def test_a_subset_never_displaces_the_whole_file_s_ddms(tmp_path, name, rows):
    whole = cut(tmp_path / NAME)
    assert_all_give(tmp_path, [whole, cut(tmp_path / name, rows, ddms=False)], read(whole).samples)


def test_a_reprocessed_file_replaces_the_earlier_and_its_subsets(tmp_path):
    new = cut(tmp_path / NAME, slice(5), snr_db=12)
    old = [cut(tmp_path / OLDER), cut(tmp_path / f"1_{OLDER}4", slice(3, None))]
    assert_all_give(tmp_path, [*old, new], read(new).samples)


def test_a_reprocessed_subset_replaces_its_own_region_only(tmp_path):
    west, east = (
        cut(tmp_path / f"1_{OLDER}4", slice(5)),
        cut(tmp_path / f"2_{OLDER}4", slice(5, 10)),
    )
    again = cut(tmp_path / f"3_{NAME}4", slice(4), snr_db=12)
    expected = Samples.concat([read(again).samples, read(east).samples])
    assert_all_give(tmp_path, [west, east, again], expected)


def test_a_subset_that_is_written_again_replaces_itself(tmp_path):
    west, east = cut(tmp_path / f"1_{NAME}4", slice(5)), cut(tmp_path / f"2_{NAME}4", slice(5, 10))
    assert len(archived(tmp_path / "archive", [west, east])) == 40
    assert len(archived(tmp_path / "archive", [cut(west, slice(1))])) == 24
    assert Archive(tmp_path / "archive").tidy(date(2023, 1, 1)) == 1
    assert not list(tmp_path.rglob("*.parquet"))


def test_other_values_under_the_same_name_are_a_new_version(tmp_path):
    paths = [cut(tmp_path / NAME), cut(tmp_path / "new" / NAME, slice(5), snr_db=12)]
    for samples in (archived(tmp_path / "archive", paths), exported(paths)):
        assert samples.snr_db.tolist() == [12] * 20


def test_renamed_files_count_a_sample_once_with_its_ddm(tmp_path):
    whole = cut(tmp_path / "b.nc")
    paths = [cut(tmp_path / "a.nc", slice(3), ddms=False), whole, cut(tmp_path / "c.nc", slice(2))]
    assert_same(exported(paths), read(whole).samples)


def test_two_regions_as_nasa_s_subsetter_names_them(tmp_path):
    paths = sorted(shared("data/awkward").glob("100*"))
    assert len(archived(tmp_path, paths)) == len(exported(paths)) == 16


def test_a_box_with_its_axes_swapped_is_pointed_out(tmp_path, caplog):
    variables = l1_variables()
    variables["sp_lon"] -= 60
    files = InputFiles([write_l1(tmp_path / NAME, variables)])
    list(files.readings(Screening(), [Box.of(9, -1, 11, 1)], None))
    assert "did you mean -1,9,1,11?" in caplog.text
