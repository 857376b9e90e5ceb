"""A copy of the package is given one more declaration in floodmap.py, and nothing else."""

import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5netcdf
import httpx
import numpy as np
import pytest
import rasterio
from PIL import Image
from playwright.sync_api import expect

import floodglint.common
from tests.support.api import DAYS, REGION, own_monitor
from tests.support.browser import chromium, visiting
from tests.support.maps import dry_map, publish

pytestmark = pytest.mark.xdist_group("new-layer")

OLD_DAY, NEW_DAY = DAYS[:2]
DECLARATION = """\
    depth_cm: NDArray[np.uint16] = published_layer(
        np.uint16,
        9999,
        label="Depth",
        explanation="How deep the water is.",
        style=Scale("Depth of water", "cm", 0, 255, ("#000000", "#0000ff")),
    )
"""
STORE_AND_SERVE = """
import sys
from pathlib import Path
from types import SimpleNamespace
from tests.support.api import DAYS, REGION, own_monitor, serving
from tests.support.maps import dry_map, paint, publish

with own_monitor(SimpleNamespace(url=sys.argv[1]), Path(sys.argv[2])) as monitor:
    publish(monitor, DAYS[1], paint(dry_map(REGION), REGION, depth_cm=255))
    with serving(monitor) as client:
        print(client.base_url, flush=True)
        sys.stdin.read()
"""


@pytest.fixture(scope="module")
def extended(valkey, tmp_path_factory):
    """A client of the copy's API. One map was stored without the layer, and one with it."""
    data, code = tmp_path_factory.mktemp("new-layer"), tmp_path_factory.mktemp("code")
    with own_monitor(valkey, data) as monitor:
        publish(monitor, OLD_DAY, dry_map(REGION))

    package = Path(floodglint.common.__file__).parents[1]
    shutil.copytree(package, code / "floodglint")
    module = code / "floodglint/common/science/detection/floodmap.py"
    last = "    evidence: NDArray"
    module.write_text(module.read_text().replace(last, DECLARATION + last))

    path = os.pathsep.join(map(str, [code, Path(__file__).parents[3]]))
    with subprocess.Popen(
        [sys.executable, "-c", STORE_AND_SERVE, valkey.url, data],
        env=os.environ | {"PYTHONPATH": path},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as server:
        url = server.stdout.readline().strip()
        assert url, "the copy did not start"
        with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
            yield client


def fetch(client, path, **query):
    return io.BytesIO(client.get(path, params=query).raise_for_status().content)


def test_the_reference_lists_it(extended):
    schemas = extended.get("/openapi.json").json()["components"]["schemas"]
    assert "depth_cm" in schemas["Layer"]["enum"]
    assert schemas["Point"]["properties"]["depth_cm"]["description"] == "How deep the water is."


@pytest.mark.parametrize(("day", "depth_cm"), [(NEW_DAY, 255), (OLD_DAY, None)])
def test_a_point_has_it(extended, day, depth_cm):
    point = extended.get(f"/v1/point?lat=27&lon=68&date={day}").json()
    assert (point["depth_cm"], point["sr_db"]) == (depth_cm, 140)


@pytest.mark.parametrize(("day", "value"), [(NEW_DAY, 255), (OLD_DAY, 9999)])
def test_files_hold_it(extended, day, value):
    path, query = f"/v1/maps/{day}", {"layer": "depth_cm", "bbox": "69,26,71,27"}
    with h5netcdf.File(fetch(extended, path, format="nc", **query)) as file:
        variable = file["depth_cm"]
        assert np.unique(variable[:]).tolist() == [value]
        described = [variable.attrs[name] for name in ("long_name", "units", "_FillValue")]
        assert described == ["Depth of water", "cm", 9999]
    with rasterio.open(fetch(extended, path, format="tif", **query)) as raster:
        assert np.unique(raster.read(1)).tolist() == [value]
        assert (raster.dtypes, raster.nodata, raster.units) == (("uint16",), 9999, ("cm",))


def test_a_figure_draws_it(extended):
    figure = Image.open(fetch(extended, f"/v1/maps/{NEW_DAY}", format="png", layer="depth_cm"))
    assert (np.array(figure.convert("RGB")) == (0, 0, 255)).all(axis=-1).mean() > 0.3


@pytest.mark.parametrize(("day", "colour"), [(NEW_DAY, (0, 0, 255)), (OLD_DAY, (200, 200, 200))])
@pytest.mark.parametrize("tile", ["0/0/0", "3/5/3", "8/176/108"])
def test_tiles_draw_it_from_each_overview_and_from_its_cells(extended, tile, day, colour):
    image = Image.open(fetch(extended, f"/v1/tiles/depth_cm/{day}/{tile}.png")).convert("RGBA")
    drawn = {rgba[:3] for _, rgba in image.getcolors() if rgba[3]}
    assert colour in drawn
    assert drawn <= {colour, (200, 200, 200)}


def test_the_web_map_offers_it(extended):
    with chromium() as browser, visiting(browser, f"{extended.base_url}/#cell=27,68") as page:
        page.get_by_role("combobox", name="Layer").select_option(label="Depth")
        expect(page.locator("#map")).to_have_attribute("data-showing", f"depth_cm/{NEW_DAY}")
        expect(page.locator("#legend")).to_contain_text("Depth of water (cm)")
        expect(page.locator("#legend")).to_contain_text("How deep the water is.")
        expect(page.locator("#cell")).to_contain_text("Depth of water255 cm")
