"""Atlases from a few invented pyranometers, whose truth is known by construction."""

import errno
import json

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import geosolar
from geosolar.core.grid import regular_grid
from geosolar.pipeline import folder
from geosolar.pipeline.inputs import open_inputs
from geosolar.pipeline.recipe import Recipe
from geosolar.pipeline.sources.station_network import fit_network
from geosolar.radiation.solar_position import monthly_sun

pytestmark = pytest.mark.filterwarnings("ignore::geosolar.GeosolarWarning")
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
AREA = shapely.box(44, 23, 48, 25)
OPTIONS = {"boundary": AREA, "resolution": 1, "layers": "ghi,ghi_std,dni,pvout"}


def truth(lat):
    return 0.65 * monthly_sun(np.asarray(lat, float))[1]


def pyranometers(path, factors, lon=(44.5, 47.5)):
    lon = lon[: len(factors)]
    table = pd.DataFrame({"name": ["West", "East"][: len(lon)], "lat": 24.5, "lon": lon})
    table[[f"ghi_{month}" for month in MONTHS]] = (truth(table.lat) * factors).T
    table.to_csv(path / "stations.csv", index=False)
    return path / "stations.csv"


def true_grid(east=48):
    grid = regular_grid((44, 23, east, 25), 1).assign_coords(month=np.arange(1, 13))
    ghi = truth(grid.y)[..., None] * np.ones(grid.sizes["x"])
    return grid.assign(ghi=(("month", "y", "x"), ghi, {"units": "kWh m-2 day-1"}))


def test_one_pyranometer_alone_makes_an_atlas(tmp_path):
    atlas = geosolar.atlas(stations=pyranometers(tmp_path, [1]), **OPTIONS)
    np.testing.assert_allclose(atlas.ghi, 365 * true_grid().ghi.mean("month"), rtol=0.05)
    assert "one pyranometer" in json.loads(atlas.report)["caveat"]


@pytest.mark.parametrize("factor", [3.6, 1000 / 24, 0.1])
def test_a_station_in_another_unit_does_not_set_that_of_the_sound_one(tmp_path, factor):
    stations = geosolar.read_stations(pyranometers(tmp_path, [1, factor]))
    np.testing.assert_allclose(stations.ghi.sel(site="West"), truth([24.5])[:, 0])


def test_a_wrong_sign_of_longitude_is_named(tmp_path):
    table = pyranometers(tmp_path, [1, 1], lon=(44.5, -47.5))
    with pytest.warns(geosolar.GeosolarWarning, match="At 'East', the longitude .* wrong sign"):
        geosolar.atlas(stations=table, irradiance=true_grid(), **OPTIONS)


def test_land_beyond_the_grid_is_mapped_from_the_stations(tmp_path):
    grid = true_grid(east=46)
    grid["dni"] = grid.ghi.copy()
    atlas = geosolar.atlas(stations=pyranometers(tmp_path, [1, 1]), irradiance=grid, **OPTIONS)
    yearly = 365 * true_grid().ghi.mean("month")
    np.testing.assert_allclose(atlas.ghi.isel(x=[0, 1]), yearly.isel(x=[0, 1]), rtol=0.005)
    np.testing.assert_allclose(atlas.ghi, yearly, rtol=0.04)
    assert all((atlas[name] > 0).all() for name in ("ghi_std", "dni", "pvout"))
    assert "50% of the cells" in json.loads(atlas.report)["methods"]["Gaps"]


def test_a_resumed_merge_keeps_its_map_and_tells_of_its_broken_station(tmp_path, monkeypatch):
    def no_space(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    geosolar.write(true_grid(), tmp_path / "grid.nc")
    given = {"stations": pyranometers(tmp_path, [1, 0.65]), "irradiance": tmp_path / "grid.nc"}
    given |= {"layers": "ghi", "output": tmp_path / "out"}
    with monkeypatch.context() as patch, pytest.raises((OSError, geosolar.InputError)):
        patch.setattr(folder, "publish_atlas", no_space)
        geosolar.atlas(**given)
    monkeypatch.setattr(folder, "publish_atlas", lambda *_: None)
    monkeypatch.setattr(
        "geosolar.io.output.checkpoints._write_block", lambda *_: pytest.fail("A stage ran again.")
    )
    atlas = geosolar.atlas(**given)
    np.testing.assert_allclose(atlas.ghi_monthly, true_grid().ghi, rtol=0.005)
    report = json.loads(atlas.report)
    assert [row["status"] for row in report["ground_validation"]["stations"]] == ["used", "dropped"]
    assert [entry["action"] for entry in report["stations"]["suspect"]] == ["dropped"]
    assert len(report["warnings"]) == 1 and "East (-35%, dropped)" in report["warnings"][0]


def test_a_sunshine_atlas_states_its_error_and_one_status_for_each_station(atlas_folder):
    report = json.loads((atlas_folder / "report.json").read_text("utf-8"))
    check = report["ground_validation"]
    assert check["coverage"] > 0.85
    # Leaving stations out can only widen the error that the map itself states there.
    rows = pd.DataFrame(check["stations"])
    places = {"y": xr.DataArray(rows.lat), "x": xr.DataArray(rows.lon)}
    stated = xr.open_zarr(atlas_folder / "atlas.zarr").ghi_std.sel(places, method="nearest")
    assert 1 < np.nanmedian(rows["std"] / stated.values) < 1.5
    doubted = {row["id"]: row["status"] for row in check["stations"] if row["status"] != "used"}
    assert doubted == {entry["id"]: entry["action"] for entry in report["stations"]["suspect"]}


@pytest.mark.parametrize("method", ["pooled", "ordinary"])
def test_a_twin_station_does_not_flatter_the_check(tmp_path, method):
    """Two stations 1 km apart read 3 hours over all the others, who cannot foresee that."""
    rng = np.random.default_rng(0)
    lat, lon = np.r_[24, 24.01, rng.uniform(22, 26, 10)], np.r_[46, 46, rng.uniform(43, 49, 10)]
    hours = np.r_[9.5, 9.5, rng.normal(6.5, 0.1, 10)][:, None] + rng.normal(0, 0.05, (12, 12))
    table = pd.DataFrame(hours, columns=MONTHS).assign(lat=lat, lon=lon)
    table.to_csv(tmp_path / "s.csv", index=False)
    settings = {"kriging": {"method": method}, "quality": {"action": "report"}, "resolution": 1}
    recipe = Recipe.checked({"stations": tmp_path / "s.csv", **settings})
    inputs = open_inputs(recipe, {"boundary": AREA})
    network = fit_network(inputs.stations, inputs.area, recipe)
    fraction = network.left_out_fraction(25)
    assert (fraction * network.climate.day_length)[:, :2].mean() == pytest.approx(6.5, abs=0.5)


def test_adapt_advises_the_grounds_own_options_and_info_knows_loggers(cli, tmp_path):
    sky = geosolar.clearsky(lat=24.5, lon=45, start="2024-03-01", end="2024-03-10")
    geosolar.write(sky, tmp_path / "product.nc")
    (loggers := tmp_path / "loggers").mkdir()
    local = pd.DataFrame({"time": sky.time + np.timedelta64(3, "h"), "ghi": sky.ghi.values.ravel()})
    local.to_csv(loggers / "west.csv", index=False)
    (loggers / "sites.csv").write_text("name,lat,lon\nwest,24.5,45\n", encoding="utf-8")
    ground = "--ground", loggers / "west.csv"
    done = cli("adapt", tmp_path / "product.nc", *ground, "-o", tmp_path / "out.nc")
    assert "--ground-tz +03:00 --ground-stamp" in done.err
    facts = geosolar.info(loggers)
    assert facts["kind"] == "stations" and "--tz" in facts["needs"]
