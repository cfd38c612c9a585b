"""``pv`` and ``size`` under a horizon, against pvlib's sun minute by minute and closed forms."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pvlib import irradiance, solarposition

import geosolar
from benchmarks.landforms import brute_force
from geosolar.api.shading import with_horizon
from geosolar.core.cube import SHADING, site_cube
from geosolar.core.grid import regular_grid
from geosolar.io.grids.dems import open_dem
from geosolar.io.sites.horizons import read_horizon
from geosolar.photovoltaics.shading import plane_sky_view

EXAMPLES = Path(__file__).parents[2] / "examples"
VALLEY = EXAMPLES / "simulated_valley.tif"
LAT, LON = 32.4, 3.8
# Quality control would refuse a sky of beam alone, or of diffuse light alone.
pv = partial(geosolar.pv, keep_suspect=True)
AZIMUTHS = np.arange(0, 360, 30)
HEIGHTS = np.array([2, 5, 12.5, 25, 32, 20, 10, 5, 15, 8, 0, 0])
FROM_SOUTH = [*zip((AZIMUTHS - 180).tolist(), HEIGHTS.tolist(), strict=True), (180, 2.0)]
POINTS = list(zip(AZIMUTHS.tolist(), HEIGHTS.tolist(), strict=True))


@pytest.fixture(scope="module")
def sky():
    return geosolar.clearsky(lat=LAT, lon=LON, start="2024-01-10", end="2024-01-11").compute()


@pytest.mark.parametrize("lat", [45.0, -33.0])
def test_the_beam_is_lost_for_the_minutes_in_which_pvlibs_sun_is_hidden(lat):
    minutes = pd.date_range("2024-03-01 00:00:30", periods=1440, freq="min", tz="UTC")
    sun = solarposition.get_solarposition(minutes, lat, LON)
    dni = 1000 * np.exp(-0.12 / np.sin(np.radians(sun["elevation"].clip(lower=0.1))))
    seen = sun["elevation"] > np.interp(sun["azimuth"], AZIMUTHS, HEIGHTS, period=360)
    beam = irradiance.beam_component(30, 120, sun["zenith"], sun["azimuth"], dni)
    hours = dni.resample("h").mean()
    cube = site_cube({"dni": hours, "dhi": 0 * hours}, lat, LON, time=hours.index)
    open_sky, shaded = (
        pv(cube, 30, 120, albedo=0, details=True, horizon=h)["gti"].values[:, 0]
        for h in (None, HEIGHTS)
    )
    lost = (beam * ~seen).resample("h").mean()
    assert lost.mean() > 0.1 * beam.mean()
    np.testing.assert_allclose(open_sky - shaded, lost, atol=0.02 * beam.max())


def test_an_even_horizon_leaves_cos_squared_of_an_even_sky(sky):
    overcast = sky.assign(dni=0 * sky["dni"], dhi=sky["ghi"])
    gti = pv(overcast, 0, model="liu-jordan", details=True, horizon=[30] * 8)["gti"]
    assert float(gti.sum() / sky["ghi"].sum()) == pytest.approx(0.75, abs=1e-3)


def test_a_slope_hides_nothing_from_a_plane_that_lies_on_it():
    uphill = np.degrees(np.arctan(np.tan(np.radians(30)) * np.cos(np.radians(np.arange(360)))))
    horizon = np.maximum(uphill, 0)
    assert plane_sky_view(horizon, np.array(30.0), np.array(180.0)) == pytest.approx(1, abs=1e-5)
    level = plane_sky_view(horizon, np.array(0.0), np.array(180.0))
    assert level == pytest.approx((1 + np.cos(np.radians(30))) / 2, abs=1e-4)


@pytest.mark.parametrize("system", [{}, {"tracking": "one-axis"}, {"model": "temps-coulson"}])
def test_a_level_horizon_changes_nothing_and_a_higher_one_takes_more(sky, system):
    plain, *shaded = (
        geosolar.pv(sky, horizon=horizon, **system)["power"].values
        for horizon in (None, 0 * HEIGHTS, HEIGHTS, 2 * HEIGHTS, [90] * 4)
    )
    np.testing.assert_array_equal(shaded[0], plain)
    assert (np.diff(shaded, axis=0) < 1e-3).all() and shaded[1].sum() < 0.95 * plain.sum()
    assert shaded[-1].max() < 0.01


def test_the_valley_takes_the_beam_and_the_sky_that_a_search_finds_hidden():
    """pvlib's sun every minute, and an even sky summed over the dome, on a plane of 30°."""
    dem, azimuths = open_dem(VALLEY).heights, np.arange(0.0, 360, 10)
    metres = np.arange(100.0, 6000, 50)
    horizon = [brute_force(dem, np.array([[40], [40]]), at, metres)[0] for at in azimuths]
    minutes = pd.date_range("2024-01-10 00:00:30", periods=1440, freq="min", tz="UTC")
    sun = solarposition.get_solarposition(minutes, LAT, LON)
    dni = 1000 * np.exp(-0.12 / np.sin(np.radians(sun["elevation"].clip(lower=0.1))))
    dhi = 100 * np.sin(np.radians(sun["elevation"].clip(lower=0)))
    beam = irradiance.beam_component(30, 180, sun["zenith"], sun["azimuth"], dni)
    hidden = sun["elevation"] < np.interp(sun["azimuth"], azimuths, horizon)
    heights = np.arange(0.125, 90, 0.25)[:, None]
    dome = irradiance.beam_component(30, 180, 90 - heights, azimuths, np.cos(np.radians(heights)))
    diffuse = irradiance.isotropic(30, dhi).sum()
    lost = beam[hidden].sum() + diffuse * dome[heights < horizon].sum() / dome.sum()
    hours = pd.DataFrame({"dni": dni, "dhi": dhi}).resample("h").mean()
    cube = site_cube(dict(hours.items()), LAT, LON, time=hours.index)
    array = partial(pv, cube, 30, model="liu-jordan", albedo=0, details=True)
    plain, shaded = (float(array(dem=dem)["gti"].sum()) for dem in (None, VALLEY))
    # The horizon's own 0.25° is two minutes of low sun at each end of the day, or 0.3% of it.
    assert 1 - shaded / plain == pytest.approx(lost / (beam.sum() + diffuse), abs=0.003)


def test_cells_beyond_the_dem_are_blank_and_a_site_at_its_edge_is_told(sky):
    cells = regular_grid((3.80, 32.38, 3.88, 32.42), 0.02)
    series = sky[["ghi", "dni", "dhi"]].isel(site=0, drop=True)
    grid = series.expand_dims(y=2, x=4, axis=(1, 2)).assign_coords(cells.coords)
    with pytest.warns(geosolar.GeosolarWarning, match="50% .* left blank"):
        power = geosolar.pv(grid, dem=VALLEY)["power"]
    assert ((power.max("time") > 0) == (power["x"] < 3.84)).all()
    assert power[:, :, 2:].isnull().all()
    with pytest.warns(geosolar.GeosolarWarning, match=r"ends 0\.6 km from a site"):
        geosolar.pv(sky.assign_coords(lat=("site", [32.435])), dem=VALLEY)


@pytest.mark.system
@pytest.mark.parametrize("suffix", [".nc", ".tif"])
def test_a_dem_and_its_stored_horizons_agree_at_sites_and_on_grids(sky, tmp_path, suffix):
    geosolar.terrain(VALLEY, output=(stored := tmp_path / f"terrain{suffix}"))
    site = geosolar.pv(sky, dem=VALLEY)["power"]
    np.testing.assert_allclose(geosolar.pv(sky, horizon=stored)["power"], site, atol=2e-3)
    cells = geosolar.terrain(VALLEY)["slope"][39:42, 39:42]
    series = sky[["ghi", "dni", "dhi"]].isel(site=0, drop=True)
    grid = series.broadcast_like(cells).assign_coords(cells.coords).chunk(time=24)
    power = geosolar.pv(grid, dem=VALLEY)["power"].isel(y=1, x=1)
    np.testing.assert_allclose(power, site[:, 0], atol=2e-3)


@pytest.mark.system
def test_monthly_means_are_shaded_and_need_a_larger_system(tmp_path):
    months = geosolar.read(EXAMPLES / "monthly_ghi.csv", lat=LAT, lon=LON)
    cells = regular_grid((3.79, 32.39, 3.81, 32.41), 0.01)
    grid = months["ghi"].isel(site=0, drop=True).expand_dims(y=2, x=2).assign_coords(cells.coords)
    for cube in (months, grid):
        plain, shaded = (geosolar.size(cube, 5, years=1, dem=dem) for dem in (None, VALLEY))
        assert (shaded["pv_kwp"] > 1.02 * plain["pv_kwp"]).all()
        assert (shaded["annual_cost"] > plain["annual_cost"]).all()
        assert shaded.attrs["pv_horizon"] == VALLEY.name


@pytest.mark.system
def test_the_best_tilt_is_flatter_where_the_winter_sun_is_hidden(tmp_path):
    keywords = {"tilt": "optimal", "details": True, "lat": LAT, "lon": LON}
    plain = geosolar.pv(EXAMPLES / "monthly_ghi.csv", **keywords)
    keywords |= {"horizon": [0, 0, 20, 42, 42, 42, 20, 0], "plot": tmp_path / "horizon.png"}
    shaded = geosolar.pv(EXAMPLES / "monthly_ghi.csv", **keywords)
    assert shaded["tilt"].item() < plain["tilt"].item() - 5
    assert (tmp_path / "horizon.png").stat().st_size


PVGIS_CSV = (
    "Latitude (deg.): 32.400\nLongitude (deg.): 3.800\n\n"
    "A\t\tH_hor\t\tA_sun(w)\t\tH_sun(w)\t\tA_sun(s)\t\tH_sun(s)\n"
    + "".join(f"{a:.1f}\t\t{h}\t\t{a:.1f}\t\t0.0\t\t{a:.1f}\t\t0.0\n" for a, h in FROM_SOUTH)
    + "\nA: Azimuth (0 = S, 90 = W, -90 = E) (degree)\nH_hor: Horizon height (degree)\n\n"
    "PVGIS (c) European Union, 2001-2024\n"
)
FILES = {
    "PVGIS's CSV": PVGIS_CSV,
    "PVGIS's basic": "".join(f"{a}\t{h}\t0\t0\t0\t0\n" for a, h in FROM_SOUTH),
    "PVGIS's JSON": json.dumps(
        {"outputs": {"horizon_profile": [{"A": a, "H_hor": h} for a, h in FROM_SOUTH]}}
    ),
    "upload list": "\n".join(map(str, HEIGHTS)),
    "upload list, decimal commas": "\r\n".join(map(str, HEIGHTS)).replace(".", ","),
    "one row": ",".join(map(str, HEIGHTS)),
    "no header": "\n".join(f"{a},{h:g}" for a, h in POINTS),
    "spaces": "\n".join(f"{a} {h}" for a, h in POINTS),
    "French, columns swapped": "Relevé\n\nHauteur (°);Azimut (°)\n"
    + "\n".join(f"{h};{a}".replace(".", ",") for a, h in POINTS[::-1]),
}


@pytest.mark.parametrize("kind", FILES)
def test_horizon_files(tmp_path, kind):
    """The layouts are those of PVGIS's manual: its output counts from south, its upload north."""
    (path := tmp_path / "horizon.csv").write_text(FILES[kind], encoding="utf-8")
    np.testing.assert_allclose(read_horizon(path).sel(azimuth=AZIMUTHS), HEIGHTS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("azimuth,elevation\n", "no numbers"),
        ("azimuth,elevation\n0,1200\n180,1500", "degrees, up to 90"),
        ("azimuth,elevation\n0,0.1\n3.14,0.2\n6.28,0.1", "from 0 to 360"),
        ("azimuth,elevation\n0,5\n90,\n180,5", "each with a number"),
        ('{"outputs": {}}', "PVGIS's horizon tool"),
    ],
)
def test_a_bad_horizon_file_names_its_cause(tmp_path, text, cause):
    (path := tmp_path / "horizon.csv").write_text(text)
    with pytest.raises(geosolar.InputError, match=cause):
        read_horizon(path)


def test_another_places_horizon_is_pointed_out(sky, tmp_path):
    (path := tmp_path / "horizon.csv").write_text(PVGIS_CSV.replace("32.400", "33.400"))
    with pytest.warns(geosolar.GeosolarWarning, match="111 km from the site"):
        geosolar.pv(sky, horizon=path)
    with pytest.raises(geosolar.InputError, match=r"no value at \(33, 3.8\)"):
        geosolar.pv(sky.assign_coords(lat=("site", [33.0])), dem=VALLEY)


def test_shaded_irradiance_is_not_shaded_twice(sky):
    with pytest.warns(geosolar.GeosolarWarning, match="already holds the shade"):
        power = geosolar.pv(sky.assign_attrs({SHADING: "PVGIS's horizon"}), horizon=HEIGHTS)
    xr.testing.assert_equal(power, geosolar.pv(sky))


def test_a_dem_far_from_the_sites_height_gets_a_warning():
    plateau = regular_grid((3.7, 32.3, 3.9, 32.5), 0.01)
    plateau = (3000 + 0 * plateau["y"] * plateau["x"]).assign_attrs(units="m").rename("height")
    months = geosolar.read(EXAMPLES / "monthly_ghi.csv", lat=LAT, lon=LON, elevation=450)
    with pytest.warns(geosolar.GeosolarWarning, match="at 3,000 m.*is for 450 m"):
        with_horizon(months, plateau, None)
