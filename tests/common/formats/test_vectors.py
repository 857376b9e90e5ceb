import json
import socket
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import geopandas
import numpy as np
import pytest
import shapely

from floodglint.common.alerting.areas import polygon_in_file
from floodglint.common.errors import BadFileError
from floodglint.common.formats import vector_files
from floodglint.common.formats.masks import read_water_fraction
from floodglint.common.formats.vectors import read_layers
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box
from floodglint.services.research.rawif.formats.shoreline import read_shoreline
from tests.support.rasters import ring, write_polygons
from tests.support.shared import shared

LAKES = geopandas.GeoDataFrame(
    {"Name": ["Mancharé", "Hamal"], "code": [7, None]},
    geometry=[shapely.box(67, 26, 68, 27), shapely.box(69, 27, 70, 28)],
    crs=4326,
)
KML = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document xsi:schemaLocation="a b">{}
<Placemark><name>Mancharé</name><Polygon><outerBoundaryIs><LinearRing><coordinates>
67,26,0 68,26,0 68,27,0 67,26,0</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>
</Document></kml>"""


def zipped(path, files, folder=""):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, folder + file.name)
            archive.writestr(f"__MACOSX/{folder}._{file.name}", b"\0\5")
    return path


def saved(folder, form):
    match form:
        case "zip" | "folder" | "capitals":
            saved(folder, "shp")
            files = sorted(folder.iterdir())
            if form == "capitals":
                return [file.rename(folder / file.name.upper()) for file in files][-2]
            return zipped(folder / "a!b.zip", files, "SHP\\2022/") if form == "zip" else folder
        case "kmz":
            return zipped(folder / "lakes.kmz", [saved(folder, "kml")])
    lakes = LAKES if form == "kml" else LAKES.to_crs(32642)
    lakes.to_file(folder / f"lakes.{form}", driver="KML" if form == "kml" else None)
    return folder / f"lakes.{form}"


@pytest.mark.parametrize(
    "form", ["geojson", "shp", "capitals", "zip", "folder", "gpkg", "kml", "kmz"]
)
def test_every_format_is_an_area_a_mask_and_a_shoreline(tmp_path, form):
    path = saved(tmp_path, form)
    (layer,) = read_layers(path)
    np.testing.assert_allclose(shapely.bounds(layer.shapes), LAKES.bounds, atol=1e-6)
    assert (layer.attributes["Name"], layer.attributes["code"]) == (list(LAKES.Name), ["7", ""])
    assert read_layers(path, Box.of(69.5, 20, 80, 30))[0].attributes["Name"] == ["Hamal"]
    assert polygon_in_file(path).area == pytest.approx(2)
    assert read_water_fraction(path, Grid.covering(Box.of(67, 26, 70, 28))).sum() == 5000
    assert read_shoreline(path).shape == (8, 2, 2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_text_as_windows_saves_it(tmp_path, encoding):
    for text in (KML.format(""), LAKES.to_json(ensure_ascii=False, indent=1)):
        (tmp_path / "a.txt").write_text(text, encoding, newline="\r\n")
        assert read_layers(tmp_path / "a.txt")[0].attributes["Name"][0] == "Mancharé"


def test_of_several_layers_one_must_be_named(tmp_path):
    path = tmp_path / "a#1.gpkg"
    LAKES[:1].to_file(path, layer="flood")
    LAKES[1:].to_file(path, layer="cloud")
    assert [len(layer.shapes) for layer in read_layers(path, Box.of(60, 20, 68.5, 30))] == [1, 0]
    with pytest.raises(BadFileError, match="2 layers of polygons: flood, cloud; name one"):
        polygon_in_file(path)
    assert polygon_in_file(Path(f"{path}#Cloud")).bounds == (69, 27, 70, 28)
    with pytest.raises(BadFileError, match="no layer named snow; it has flood, cloud"):
        read_layers(Path(f"{path}#snow"))


def test_a_projection_across_the_antimeridian_keeps_a_shape_whole(tmp_path):
    fiji = geopandas.GeoSeries([shapely.box(179, -17, 181, -16)], crs=4326)
    fiji.to_crs(3460).to_file(tmp_path / "a.shp")
    assert polygon_in_file(tmp_path / "a.shp").area == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(
    ("suffix", "kept_bytes", "cause"),
    [
        (".shp", 200, "cut short"),
        (".shx", None, "lacks its .shx"),
        (".prj", None, "shapefile's .prj"),
    ],
)
def test_a_damaged_shapefile_is_refused(tmp_path, suffix, kept_bytes, cause):
    part = saved(tmp_path, "shp").with_suffix(suffix)
    part.write_bytes(part.read_bytes()[:kept_bytes]) if kept_bytes else part.unlink()
    with pytest.raises(BadFileError, match=cause):
        read_layers(part.with_suffix(".shp"))


@pytest.mark.parametrize("form", ["zip", "gpkg", "kml"])
def test_half_a_file_is_refused(tmp_path, form):
    path = saved(tmp_path, form)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(BadFileError, match=r"cut short|not valid KML"):
        read_layers(path)


def test_a_zip_has_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(vector_files, "MAX_UNPACKED_BYTES", 300)
    with pytest.raises(BadFileError, match="unpacks to over the limit"):
        read_layers(saved(tmp_path, "zip"))


def test_no_link_in_a_file_is_followed(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a.geojson"
        path = tmp_path / "a.geojson"
        crs = {"type": "link", "properties": {"href": url}}
        path.write_text(json.dumps({"type": "Point", "coordinates": [1, 2], "crs": None}))
        assert len(read_layers(path)[0].shapes) == 1
        path.write_text(KML.format(f"<NetworkLink><Link><href>{url}</href></Link></NetworkLink>"))
        assert len(read_layers(path)[0].shapes) == 1
        with pytest.raises(BadFileError, match="is not GeoJSON"):
            read_layers(write_polygons(path, [ring(0, 0, 1, 1)], crs=crs))
        path.write_text(
            f"<OGRVRTDataSource><OGRVRTLayer name='a'><SrcDataSource>{url}</SrcDataSource>"
            "</OGRVRTLayer></OGRVRTDataSource>"
        )
        for given in (path, zipped(tmp_path / "a.zip", [path]), Path(f"/vsicurl/{url}")):
            with pytest.raises(BadFileError, match=r"is not GeoJSON|cannot be read"):
                read_layers(given)
        with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database:
            database.execute("CREATE TABLE a (b)")
        with pytest.raises(BadFileError, match="no GeoPackage"):
            read_layers(tmp_path / "a.gpkg")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_unosat_s_own_zip_agrees_with_the_raster_made_from_it():
    grid = Grid.covering(Box.of(67.5, 26.5, 68.5, 27.5))
    ours, theirs = (
        read_water_fraction(shared(f"data/{name}"), grid)
        for name in (
            "sindh-unosat/2022-08-25_2022-08-31-shapefile.zip",
            "sindh/unosat-flood-fraction-2022-08-31.tif",
        )
    )
    assert theirs.mean() > 0.2
    assert np.abs(ours - theirs).mean() < 0.02


def test_a_code_page_is_taken_from_kml_and_warned_of_in_geojson(tmp_path, caplog):
    path = tmp_path / "a.txt"
    path.write_text(KML.format("").replace("UTF-8", "GBK").replace("Mancharé", "洞庭湖"), "gbk")
    assert (read_layers(path)[0].attributes["Name"], caplog.text) == (["洞庭湖"], "")
    path.write_text(LAKES.to_json(ensure_ascii=False), "cp1252")
    read_layers(path)
    assert "a: line 1 is not UTF-8" in caplog.text


def test_coordinates_may_be_text_but_no_bad_hole_is_passed_over(tmp_path):
    path, shell = tmp_path / "a.json", np.array(ring(0, 0, 2, 2), str).tolist()
    assert polygon_in_file(write_polygons(path, [shell])).area == 4
    with pytest.raises(BadFileError, match="not lists of numbers"):
        read_layers(write_polygons(path, [shell, [[1, 1], [1, "x"], [0.5, 1]]]))
