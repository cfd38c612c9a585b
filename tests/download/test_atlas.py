"""``atlas(download=True)`` on the stand-ins, whose values are closed forms of place and time."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr

import geosolar
from geosolar import InputError
from geosolar.core.grid import regular_grid
from geosolar.core.time import DAYS_IN_MONTH, MONTHS
from tests.download import layouts
from tests.download.server import Fault

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::geosolar.GeosolarWarning")]
COAST = shapely.box(39.3, -4.2, 39.7, -3.8)
ACROSS_180 = shapely.box(179.8, -16.7, 180.2, -16.4)
DAYS = pd.date_range("2023-01-01", "2023-12-31").values.astype("datetime64[D]").astype(int)


def build(boundary=COAST, **keys):
    atlas = geosolar.atlas(boundary=boundary, resolution=0.1, download=True, **keys)
    return atlas, json.loads(atlas.attrs["report"])


def buckets_asked(service):
    return {request.target.split("/")[1].partition("?")[0] for request in service.requests}


def test_only_what_the_layers_need_is_fetched_and_only_once(service):
    atlas, report = build(layers="ghi,ghi_std")
    assert buckets_asked(service) == {"nasa-power"}
    cell = atlas.isel(y=2, x=2)
    expected = layouts.ghi(DAYS, float(cell["y"]), float(cell["x"])).mean() * 8.76
    assert float(cell["ghi"]) == pytest.approx(expected, rel=0.002)
    assert float(cell["ghi_std"] / cell["ghi"]) > 0.06
    assert "No shade" in report["methods"]["Terrain"]
    assert "cells of 1°" in report["caveat"]
    assert any("cells of 1°" in warning for warning in report["warnings"])
    service.requests.clear()
    again, _ = build(layers="ghi,ghi_std", offline=True)
    assert not service.requests
    np.testing.assert_array_equal(again["ghi"], atlas["ghi"])


def test_nothing_but_the_keyword_asks_for_the_network(service, tmp_path):
    with pytest.raises(InputError, match="download=True"):
        geosolar.atlas("kenya")
    (tmp_path / "atlas.toml").write_text('boundary = "kenya"\ndownload = true')
    with pytest.raises(InputError, match="A recipe cannot switch downloads"):
        geosolar.atlas(tmp_path)
    with pytest.raises(InputError, match="only go with"):
        geosolar.atlas("kenya", refresh=True)
    with pytest.raises(InputError, match="To do without NASA POWER"):
        build(offline=True)
    with pytest.raises(InputError, match="so large an area"):
        build("kenya", layers="terrain_loss")
    assert not service.requests


def test_an_islet_without_tiles_has_an_atlas_also_offline(service):
    islet = shapely.box(41.4, -4.6, 41.6, -4.4)
    for offline in (False, True):
        atlas, report = build(islet, layers="ghi,elevation", offline=offline)
        assert atlas["ghi"].notnull().all()
        assert any("DEM has no tile here" in warning for warning in report["warnings"])
        assert [data["dataset"] for data in report["downloads"]] == ["irradiance"]


@pytest.mark.system
def test_mountains_beyond_the_border_shade_the_atlas(own_copy, monkeypatch):
    """A plain, with a wall of 3 km that stands 5 km west of the area."""
    monkeypatch.setattr(layouts, "height", lambda lat, lon: 3000.0 * (lon < 39.35) + 0 * lat)
    layouts.write_dem_tile(own_copy, -4, 39, rows=120)
    plain = shapely.box(39.4, -3.6, 39.6, -3.4)
    shaded, report = build(plain, layers="ghi,terrain_loss")
    assert "Copernicus" in report["methods"]["Terrain"]
    near, far = shaded["terrain_loss"].mean("y").values
    # From the nearer cells it is 10 to 28° high: (1 − cos h) / 2 is 1 to 6% of an even sky.
    assert 1 < near < 10 and 0 < far < near / 2
    left = shaded["ghi"] / build(plain, layers="ghi")[0]["ghi"]
    np.testing.assert_allclose(100 * (1 - left), shaded["terrain_loss"], atol=0.01)


@pytest.mark.system
def test_a_given_dem_shades_the_atlas_and_none_is_fetched(service, tmp_path):
    ground = regular_grid((39.3, -4.2, 39.7, -3.8), 0.005)
    ground["height"] = (3000.0 * (ground["x"] < 39.35) + 0 * ground["y"]).T.assign_attrs(units="m")
    geosolar.write(ground, dem := tmp_path / "wall.tif")
    atlas, report = build(shapely.box(39.4, -4.1, 39.6, -3.9), layers="ghi,terrain_loss", dem=dem)
    assert buckets_asked(service) == {"nasa-power"}
    assert "wall.tif" in report["methods"]["Terrain"]
    near, far = atlas["terrain_loss"].mean("y").values
    assert 1 < near < 10 and 0 < far < near / 2


@pytest.mark.system
def test_a_whole_atlas_goes_on_after_a_failure_and_credits_its_sources(service, tmp_path):
    keys = {"output": tmp_path / "out", "sources": "Mine", "layers": "ghi,lcoe,elevation,eligible"}
    is_cover = re.compile("worldcover").search
    service.faults.append(Fault(lambda r: r.method == "GET" and is_cover(r.target), status=403))
    with pytest.raises(InputError, match="To do without ESA WorldCover"):
        build(ACROSS_180, **keys)
    service.faults.clear()
    atlas, report = build(ACROSS_180, **keys)
    heights = layouts.height(atlas["y"], atlas["x"])
    assert float(abs(atlas["elevation"] - heights).max()) < 5
    assert atlas["lcoe"].notnull().all()
    assert report["sizing_weather"]["source"] == "NASA POWER"
    assert [entry["name"] for entry in report["screening"]["criteria"]] == ["land_cover", "slope"]
    # The stand-in's land cover is shrubland, grassland or bare where it is not left out.
    cover = layouts.cover(atlas["y"].values[:, None], atlas["x"].values[[0, -1]])
    np.testing.assert_allclose(
        atlas["eligible"][0, [0, -1]], np.isin(cover[0], [20, 30, 60]), atol=0.1
    )
    assert not any("has no class" in warning for warning in report["warnings"])
    with rasterio.open(tmp_path / "out/layers/ghi.tif") as layer:
        tags = layer.tags()["credit"]
    page = (tmp_path / "out/index.html").read_text(encoding="utf-8")
    assert len(report["downloads"]) == 3
    for data in report["downloads"]:
        assert data["credit"] in tags
        assert data["license"] in tags
        assert data["license"] in page


@pytest.mark.system
def test_a_given_map_keeps_its_level_and_is_sized_on_the_downloaded_days(service):
    grid = regular_grid((39, -4.5, 40, -3.5), 0.1)
    level = (4.4 + 2 * (grid["x"] - 39.3) + 0 * grid["y"]).expand_dims(month=MONTHS)
    given = grid.assign(ghi=level.transpose(..., "y", "x").assign_attrs(units="kWh m-2 day-1"))
    atlas, report = build(irradiance=given, layers="ghi,pv_kwp,battery_kwh,lcoe,elevation")
    cell = atlas.isel(y=1, x=0)
    daily = 4.4 + 2 * (float(cell["x"]) - 39.3)
    assert float(cell["ghi"]) == pytest.approx(daily * DAYS_IN_MONTH.sum(), rel=1e-3)
    assert "cells of 1°" not in report["caveat"]
    assert report["sizing_weather"]["days"] == DAYS.size

    # The same cell alone, sized by `size` on the closed form's days at that level.
    ghi = layouts.ghi(DAYS, -3.5, 39.5)
    lat, lon = float(cell["y"]), float(cell["x"])
    air = layouts.temp_air(DAYS, lat, lon) - 0.0065 * (float(cell["elevation"]) - 200)
    days = xr.Dataset(
        {
            "ghi": ("time", ghi * daily / ghi.mean() * 1000 / 24, {"units": "W m-2"}),
            "temp_air": ("time", air, {"units": "degC"}),
        },
        {"time": DAYS.astype("datetime64[D]").astype("datetime64[ns]"), "lat": lat, "lon": lon},
    )
    alone = geosolar.size(
        geosolar.hourly(days, model="synthetic")[["ghi", "temp_air"]], daily_load_kwh=5
    )
    for name, tolerance in {"lcoe": 0.015, "pv_kwp": 0.03, "battery_kwh": 0.03}.items():
        assert float(cell[name]) == pytest.approx(alone[name].item(), rel=tolerance)


def test_files_of_earlier_downloads_keep_their_credits(service, tmp_path):
    land, power, dem = shapely.box(39.1, -3.9, 39.5, -3.5), tmp_path / "a.nc", tmp_path / "a.tif"
    geosolar.download("irradiance", land, output=power)
    geosolar.download("dem", land, output=dem)
    folder = tmp_path / "atlas"
    geosolar.atlas(boundary=land, irradiance=power, elevation=dem, layers="ghi", output=folder)
    sources = " ".join(json.loads((folder / "report.json").read_text("utf-8"))["sources"])
    assert sources.count("NASA Langley") == sources.count("Airbus") == 1
