"""An atlas with a DEM, against the hourly chain at one of its cells."""

from pathlib import Path

import numpy as np
import pytest
import shapely
import xarray as xr

import geosolar
from geosolar.core.cube import SHADING
from geosolar.core.grid import regular_grid, with_crs
from geosolar.io.grids.dems import open_dem
from geosolar.photovoltaics.settings import PvSettings
from geosolar.pipeline.terrain import mean_shade
from geosolar.topography.dem import as_dem

EXAMPLES = Path(__file__).parents[2] / "examples"
VALLEY = EXAMPLES / "simulated_valley.tif"
pytestmark = [
    pytest.mark.system,
    pytest.mark.filterwarnings("ignore:.*covers ", "ignore:.*has no heights in"),
]
LAYERS = "ghi,dni,dhi,gti,pvout"


@pytest.fixture(scope="module")
def coarse():
    """The same months in four by four cells of 0.04°, around the valley."""
    months = geosolar.read(EXAMPLES / "monthly_ghi.csv", lat=32.4, lon=3.8)["ghi"]
    cells = regular_grid((3.72, 32.32, 3.88, 32.48), 0.04)
    return months.isel(site=0, drop=True).expand_dims(y=4, x=4).assign_coords(cells.coords)


def build(irradiance, layers=LAYERS, **keywords):
    keywords |= {} if keywords.get("dem") else {"elevation": VALLEY}
    return geosolar.atlas(irradiance=irradiance, layers=layers, **{"pv": {"tilt": 30}} | keywords)


def test_the_layers_lose_what_the_hours_of_a_site_do(coarse):
    shaded = build(coarse, f"{LAYERS},terrain_loss,elevation", dem=VALLEY)
    assert shaded["ghi"].shape == (81, 81)
    cell = shaded.sel(y=32.4, x=3.8, method="nearest")
    assert cell["elevation"] == 500
    # On the same cell of the valley's floor, where the air is as warm.
    floor = shaded[["elevation"]].isel(y=slice(39, 42), x=slice(39, 42))
    plain = build(coarse.interp(y=floor["y"], x=floor["x"])).isel(y=1, x=1)
    site = geosolar.at_sites(coarse.to_dataset(), [32.4], [3.8])
    for tilt, layer, series in ((0, "ghi", "gti"), (30, "pvout", "power")):
        hours = [geosolar.pv(site, tilt, details=True, dem=dem)[series] for dem in (VALLEY, None)]
        left = float(hours[0].sum() / hours[1].sum())
        # Much of the loss is of diffuse light. The months and the hours estimate that by
        # different models, and such models miss pyranometers by up to a fifth.
        assert float(1 - cell[layer] / plain[layer]) == pytest.approx(1 - left, rel=0.2)
    lost = 100 * (1 - cell["ghi"] / plain["ghi"])
    assert float(cell["terrain_loss"]) == pytest.approx(float(lost), abs=0.02)
    assert cell["dni"] < plain["dni"] and cell["dhi"] < plain["dhi"]
    larger = build(coarse, "terrain_loss", dem=VALLEY, resolution=0.04)["terrain_loss"]
    quarter = float(shaded["terrain_loss"][:41, :41].mean())
    assert float(larger.sel(y=32.42, x=3.78, method="nearest")) == pytest.approx(quarter, rel=0.1)


def test_a_shaded_source_keeps_its_own_cells_and_is_detailed_within_them(coarse):
    source = coarse.assign_attrs({SHADING: "its maker"})
    plain = build(source, resolution=0.04).sel(y=32.42, x=3.78, method="nearest")
    same = build(source, dem=VALLEY, resolution=0.04).sel(y=32.42, x=3.78, method="nearest")
    xr.testing.assert_allclose(same[["ghi", "dhi"]], plain[["ghi", "dhi"]], rtol=2e-3)
    finer = build(source, "ghi", dem=VALLEY, resolution=0.004)["ghi"] / float(plain["ghi"])
    assert float(finer.mean()) == pytest.approx(1, abs=0.003)
    assert finer.min() < 0.98 and finer.max() > 1.02


def test_a_merge_is_shaded_by_the_weight_of_its_open_sources(coarse):
    both = [coarse.assign_attrs({SHADING: "its maker"}), coarse]
    keywords = {"irradiance_error": [0.05, 0.05], "resolution": 0.04}
    shaded = build(both, "ghi,terrain_loss", dem=VALLEY, **keywords)
    at = {"y": 32.42, "x": 3.78, "method": "nearest"}
    left = shaded["ghi"].sel(**at) / build(both, "ghi", **keywords)["ghi"].sel(**at)
    loss = shaded["terrain_loss"].sel(**at) / 100
    np.testing.assert_allclose(1 - left, loss / 2, rtol=0.1)


def test_the_shade_costs_between_the_least_and_the_most_that_a_month_loses(coarse):
    """More power never costs more, so even losses of those two sizes bracket the cost."""

    def system(losses=0.14, **keywords):
        layers = geosolar.atlas(
            irradiance=coarse,
            layers="lcoe,pvout",
            elevation=VALLEY,
            pv={"tilt": 30, "losses": losses},
            sizing={"years": 1},
            **keywords,
        )
        return layers.sel(y=32.42, x=3.78, method="nearest")

    plain, shaded = system(), system(dem=VALLEY, resolution=0.04)
    left = shaded["pvout_monthly"] / plain["pvout_monthly"]
    least, most = (system(1 - 0.86 * float(share))["lcoe"] for share in (left.max(), left.min()))
    assert plain["lcoe"] < least < shaded["lcoe"] < most


def test_a_plant_changes_the_yield_and_no_off_grid_layer(coarse):
    plant = {"tilt": 30, "ground_cover": 0.7, "dc_ac": 1.6, "bifaciality": 0.7, "degradation": 0.02}
    home, rows = (
        build(coarse, "pvout,lcoe,pv_kwp", dem=VALLEY, resolution=0.08, pv=pv, sizing={"years": 1})
        for pv in ({"tilt": 30}, plant)
    )
    assert rows["pvout"].mean() < 0.98 * home["pvout"].mean() and home["lcoe"].count()
    xr.testing.assert_equal(rows[["lcoe", "pv_kwp"]], home[["lcoe", "pv_kwp"]])


def test_cells_without_heights_are_blank_unless_their_source_is_shaded(coarse, tmp_path):
    heights = open_dem(VALLEY).heights.rename("height")
    geosolar.write(heights[:, :40], west := tmp_path / "west.tif")
    area = {"boundary": shapely.box(3.76, 32.36, 3.84, 32.44), "resolution": 0.02, "dem": west}
    with pytest.warns(geosolar.GeosolarWarning, match="8 of 16 cells.*left blank"):
        atlas = build(coarse, "ghi,pvout,lcoe,terrain_loss", sizing={"years": 1}, **area)
    for name in ("ghi", "pvout", "lcoe", "terrain_loss"):
        assert (atlas[name].notnull() == (atlas["x"] < 3.8)).all()
    with pytest.warns(geosolar.GeosolarWarning, match="keep the source's own shade"):
        assert (
            build(coarse.assign_attrs({SHADING: "its maker"}), "ghi", **area)["ghi"].count() == 16
        )
    with pytest.raises(geosolar.InputError, match=r"west\.tif does not cover"):
        build(coarse, **area | {"boundary": shapely.box(3.82, 32.36, 3.88, 32.44)})


def test_no_land_beyond_the_dem_passes_for_level(coarse, tmp_path):
    """A level DEM ends halfway across the third of four columns of cells, and so must the land."""
    level = regular_grid((3.75, 32.35, 3.81, 32.45), 0.001)
    level["height"] = (500 + 0 * level["y"] * level["x"]).assign_attrs(units="m")
    geosolar.write(level, dem := tmp_path / "level.tif")
    area = {"boundary": shapely.box(3.76, 32.36, 3.84, 32.44), "resolution": 0.02}
    with pytest.warns(geosolar.GeosolarWarning, match="That land is left out"):
        atlas = build(coarse, "pvout,eligible", dem=dem, screening={"max_slope": 5}, **area)
    np.testing.assert_allclose(atlas["eligible"].mean("y")[:3], [1, 1, 0.5], atol=0.01)


@pytest.mark.filterwarnings("ignore:.*only in cells of")
def test_a_countrys_cells_follow_the_dem(coarse, tmp_path):
    """Andorra's own default is 0.005°."""
    ground = regular_grid((1.38, 42.4, 1.8, 42.68), 0.004)
    ground["height"] = (1500 + 0 * ground["y"] * ground["x"]).assign_attrs(units="m")
    geosolar.write(ground, dem := tmp_path / "ground.tif")
    moved = coarse.drop_vars("spatial_ref").assign_coords(regular_grid((0, 41, 4, 45), 1).coords)
    atlas = build(0.5 * moved, "ghi", recipe="andorra", dem=dem)
    np.testing.assert_allclose(np.diff(atlas["x"]), 0.004)


def test_the_last_rows_and_columns_of_a_dem_are_shaded():
    """They are fewer than are averaged together, and hold the centres of the atlas's last cells."""
    heights = open_dem(VALLEY).heights[:63, :63]
    corner = {dim: float(heights[dim][-1]) for dim in ("y", "x")}
    axes = {"y": corner["y"] + np.array([0.04, 0]), "x": corner["x"] - np.array([0.04, 0])}
    cells = with_crs(xr.Dataset({"elevation": (("y", "x"), np.zeros((2, 2)))}, axes), 4326)
    assert mean_shade(as_dem(heights), cells, PvSettings())["hidden"].notnull().all()
