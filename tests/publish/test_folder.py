import json
import re
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from matplotlib.colors import to_hex
from PIL import Image
from pyproj import Geod

from geosolar.core.errors import GeosolarWarning
from geosolar.publish import display_layer as shown_layer
from geosolar.publish import web_atlas
from geosolar.publish.content import AtlasContent
from geosolar.publish.folder import publish_atlas
from geosolar.publish.fonts import Fonts
from geosolar.publish.map_raster import RasterRenderer
from geosolar.publish.map_view import MapView
from geosolar.publish.qgis_style import write_style
from geosolar.publish.shapes import main_land
from tests.publish.stand_in import AWKWARD_NAMES, ISLANDS, display_layers, made_content, made_layers


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("atlas")
    publish_atlas(made_content(simulated="by a formula"), folder)
    return folder


def project_of(folder):
    return ElementTree.fromstring(zipfile.ZipFile(folder / "atlas.qgz").read("atlas.qgs"))


def page_data(path):
    page = path.read_text(encoding="utf-8")
    return json.loads(re.search(r'id="atlas">(.*?)</script>', page)[1])


def test_every_layer_has_a_style_and_the_main_ones_are_printed(folder):
    names = {"ghi", "ghi_monthly", "sunshine", "zones"}
    assert {path.stem for path in folder.glob("layers/*.qml")} == names
    assert len(list(folder.glob("*.qml"))) == 5
    assert not (folder / "tiles").exists(), "a small atlas is one page"
    for name in names:
        assert (folder / f"maps/{name}.pdf").read_bytes().startswith(b"%PDF")
        picture = np.array(Image.open(folder / f"maps/{name}.png").convert("RGB"))
        style = ElementTree.parse(folder / f"layers/{name}.qml")
        for entry in style.iterfind(".//*[@color]"):
            colour = list(bytes.fromhex(entry.get("color")[1:]))
            assert (picture[::3, ::3] == colour).all(axis=-1).any(), "QGIS's colours are printed"


def test_the_project_has_relative_paths_and_named_zones(folder):
    project = project_of(folder)
    assert all(source.text.startswith("./") for source in project.iter("datasource"))
    labels = [entry.get("label") for entry in project.iter("paletteEntry")]
    assert labels == [f"{name} (simulated)" for name in AWKWARD_NAMES]
    assert project.findtext("title") == f"Solar atlas: {made_content().title} (simulated)"


def test_names_cannot_leave_the_page_s_data(folder):
    page = (folder / "index.html").read_text(encoding="utf-8")
    assert page.count("<script") == page.count("</script") == 3
    assert "<img src=x" not in page
    rows = page_data(folder / "index.html")["regions"]["rows"]
    assert [row["name"] for row in rows] == AWKWARD_NAMES
    assert "Volodymyr Agafonkin" in page, "Leaflet's licence travels with it"


def test_a_style_on_its_own_has_units_and_flag_names(tmp_path):
    layers = made_layers(ISLANDS, 0.1)
    for name, ending in (("ghi", "kWh/m² a year"), ("zones", "Very sunny")):
        write_style(layers[name].chunk(), tmp_path / "style.qml")
        entries = ElementTree.parse(tmp_path / "style.qml").findall(".//*[@color]")
        assert entries[-1].get("label").endswith(ending)


def test_a_short_record_with_empty_and_unknown_layers(tmp_path):
    layers = made_layers(ISLANDS, 0.1)[["ghi_monthly"]].sel(month=[1, 11, 12])
    layers["dni_monthly"] = layers["ghi_monthly"] * np.nan
    layers["dust_monthly"] = (layers["ghi_monthly"] * 0).assign_attrs(long_name="dust\x0b<b>")
    publish_atlas(AtlasContent("Short", layers.chunk(x=7), ISLANDS), tmp_path)
    assert {path.stem for path in tmp_path.glob("maps/*")} == {"ghi_monthly"}
    names = [name.text for name in project_of(tmp_path).iter("layername")]
    assert [name[:3] for name in names] == ["Bou", *["Jan", "Nov", "Dec"] * 3]
    assert page_data(tmp_path / "index.html")["layers"][-1]["title"] == "Dust <b>"


def test_one_simulated_layer_does_not_mark_the_whole_atlas(tmp_path):
    layers = made_layers(ISLANDS, 0.1)[["ghi"]]
    layers["llp"] = (layers["ghi"] / 1e5).assign_attrs(simulated="synthetic weather")
    publish_atlas(AtlasContent("Atlas of islands", layers, ISLANDS), tmp_path)
    assert project_of(tmp_path).findtext("title") == "Atlas of islands"
    notices = [layer["notice"] for layer in page_data(tmp_path / "index.html")["layers"]]
    assert notices == ["", "Simulated data: synthetic weather"]


def test_empty_tables_and_missing_values_are_published(tmp_path):
    content = made_content()
    regions = content.regions.assign(name=None, ghi_mean=np.nan, eligible_km2=np.nan)
    regions.loc[0, "geometry"] = None
    layers = content.layers[["ghi"]]
    empty = {"sites": content.sites[:0], "stations": content.stations[:0]}
    publish_atlas(replace(content, layers=layers, regions=regions, **empty), tmp_path)
    row = page_data(tmp_path / "index.html")["regions"]["rows"][0]
    assert (row["name"], row["values"]) == ("", [None, 970, None])


def test_a_large_grid_is_shown_as_block_means_and_says_so(monkeypatch):
    monkeypatch.setattr(shown_layer, "MAX_SHOWN_CELLS", 200)
    content = made_content()
    ghi, *_, zones = display_layers(content)
    expected = content.layers["ghi"].coarsen(y=3, x=3, boundary="pad").mean()
    np.testing.assert_allclose(ghi.bands[0], expected, rtol=1e-6)
    assert ghi.transform[:6] == pytest.approx((0.3, 0, 177, 0, -0.3, -16))
    assert "3 × 3" in ghi.coarsening_note
    assert set(zones.bands[np.isfinite(ghi.bands)]) <= set(range(1, 7))


def test_a_page_that_would_be_too_heavy_leaves_its_detail_to_tiles(monkeypatch, tmp_path):
    monkeypatch.setattr(web_atlas, "MAX_GRID_BYTES", 4000)
    content = made_content()
    web_atlas.write_web_atlas(content, display_layers(content), tmp_path / "index.html")
    data = page_data(tmp_path / "index.html")
    assert sum(len(band["data"]) for layer in data["layers"] for band in layer["bands"]) <= 4000
    assert "Shown at" in data["grid"]["note"]
    assert data["grid"]["tileBlocks"][-1] == 1
    assert all((tmp_path / layer["tileFolder"] / "1_0_0.js").exists() for layer in data["layers"])


@pytest.mark.parametrize("bounds", [(5, 58, 31, 71), (176, -20, 183, -15), (-76, -55, -66, -18)])
def test_print_maps_put_each_value_in_its_place_at_true_scale(bounds):
    boundary = shapely.box(*bounds)
    layers = made_layers(boundary, 0.25)[["ghi"]]
    (layer,) = display_layers(AtlasContent("", layers, boundary))
    view = MapView(boundary)
    pixels = RasterRenderer(view, layer.transform, layer.bands.shape[1:], 700).paint(
        layer.bands[0], layer.legend
    )
    cells = layers["ghi"][2:-2:3, 2:-2:3].to_series()
    lat, lon = np.array(list(cells.index)).T
    x, y = view.to_km(lon, lat).T
    left, right, bottom, top = view.extent
    rows = ((top - y) / (top - bottom) * pixels.shape[0]).astype(int)
    columns = ((x - left) / (right - left) * pixels.shape[1]).astype(int)
    drawn = np.array([to_hex(colour / 255) for colour in pixels[rows, columns]])
    expected = np.array(layer.legend.colours)[layer.legend.classify(cells.to_numpy())]
    assert (drawn == expected).mean() > 0.95
    metres = Geod(ellps="WGS84").inv(lon[0], lat[0], lon[-1], lat[-1])[2]
    assert np.hypot(x[0] - x[-1], y[0] - y[-1]) == pytest.approx(metres / 1000, rel=0.01)


@pytest.mark.parametrize("bounds", [(3, 36, 3.01, 36.01), (-180, -90, 180, 90)])
def test_one_cell_and_the_whole_world_are_published(bounds, tmp_path):
    boundary = shapely.box(*bounds)
    publish_atlas(AtlasContent("", made_layers(boundary, 5)[["ghi"]], boundary), tmp_path)
    picture = np.array(Image.open(tmp_path / "maps/ghi.png").convert("RGB"))
    assert (picture != 255).any(axis=-1).mean() > 0.25


def test_only_remote_islets_are_left_out_of_the_first_view():
    mainland, near = shapely.box(5, 58, 30, 71), shapely.box(3, 60, 3.1, 60.1)
    large_and_far, remote = shapely.box(10, 77, 30, 80), shapely.box(3, -54.5, 3.2, -54.4)
    kept = main_land(shapely.MultiPolygon([remote, mainland, near, large_and_far]))
    assert kept.equals(shapely.MultiPolygon([mainland, near, large_and_far]))


def test_arabic_is_joined_up_and_missing_letters_are_reported():
    lettering = Fonts(AWKWARD_NAMES)
    apart = sum(lettering.inches(letter, 10) for letter in "تمنست")
    assert lettering.inches("تمنست", 10) < 0.8 * apart
    with pytest.warns(GeosolarWarning, match="No installed font"):
        assert not Fonts(["\U0010fffd"]).can_write("a\U0010fffd")
