import json

import numpy as np
import pytest

from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box
from tests.support.in_process import floodglint
from tests.support.rasters import ring, write_polygons, write_tiff, written_map

GRID = Grid.covering(Box.of(67, 25, 67.08, 25.04))


@pytest.fixture
def folder(tmp_path):
    """The reference's water is the map's northern row."""
    likelihood = [[100, 100, 100, 255], [100, 0, 0, 100]]
    written_map(tmp_path / "map.nc", GRID, [[3, 2, 1, 255], [3, 0, 0, 4]], likelihood=likelihood)
    write_tiff(tmp_path / "water.tif", np.uint8([[1] * 8] * 2 + [[0] * 8] * 2), 67, 25.04, 0.01)
    write_polygons(tmp_path / "water.geojson", [ring(66, 25.02, 68, 26)])
    return tmp_path


def scores(folder, *arguments):
    return json.loads(floodglint("evaluate", *arguments, "--json", cwd=folder).stdout)


@pytest.mark.parametrize("reference", ["water.tif", "water.geojson"])
def test_water_in_any_class_but_2_and_3_is_a_miss(folder, reference):
    found = scores(folder, "map.nc", reference)
    assert found["confusion_matrix"] == {"tp": 2, "fp": 1, "fn": 2, "tn": 3}
    assert (found["csi"], found["pod"], found["far"]) == (0.4, 0.5, 1 / 3)
    assert (found["misses_without_data"], found["reliability"]["brier"]) == (1, 2 / 7)


def test_classes_can_be_chosen_and_the_text_agrees(folder):
    text = floodglint("evaluate", "map.nc", "water.tif", "--classes", "1,2,3", cwd=folder).stdout
    assert "(CSI) 0.600" in " ".join(text.split())


def test_cells_beyond_the_reference_are_left_out_and_a_map_matches_itself(folder):
    write_tiff(folder / "part.tif", np.float32([[0.3], [0]]), 67, 25.04, 0.02)
    found = scores(folder, "map.nc", "part.tif", "--threshold", "0.2")
    assert (found["cells"], found["cells_not_covered"], found["csi"]) == (2, 6, 0.5)
    assert scores(folder, "map.nc", "map.nc")["csi"] == 1


def test_rasters_with_the_counts_of_wang_et_al_table_3_give_its_row_for_the_congo(tmp_path):
    grid, counts = Grid.covering(Box.of(17, -2, 25, 3), 0.01), [374_256, 14_760, 751, 10_233]
    written_map(tmp_path / "map.tif", grid, np.repeat([0, 3, 0, 3], counts).reshape(grid.shape))
    reference = np.repeat(np.uint8([0, 0, 1, 1]), counts).reshape(grid.shape)
    write_tiff(tmp_path / "gsw.tif", reference, 17, 3, 0.01)
    found = scores(tmp_path, "map.tif", "gsw.tif")
    rates = [found[name] for name in ("overall_accuracy", "false_alarm_rate", "miss_rate")]
    assert np.round(rates, 4).tolist() == [0.9612, 0.0379, 0.0684]
    assert found["e"] == pytest.approx(3.6948, abs=1e-4)  # of 3.69% and 0.18775%


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["water.tif", "map.nc"], "the map comes first"),
        (["map.nc", "swapped.geojson"], "it spans 25,67,26,68"),
        (["map.nc", "absent.tif"], "absent.tif: cannot be read"),
        (["map.nc", "water.tif", "--classes", "7"], "3 (unusual flood)"),
    ],
)
def test_a_mistake_gets_one_line_of_advice(folder, arguments, advice):
    write_polygons(folder / "swapped.geojson", [ring(25, 67, 26, 68)])
    (line,) = floodglint("evaluate", *arguments, cwd=folder, status=1).stderr.splitlines()
    assert advice in line
