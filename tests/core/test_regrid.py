"""Expected values are closed forms: a plane is kept by interpolation and by averaging."""

import pickle

import numpy as np
import pytest
import xarray as xr

from geosolar.core.grid import latlon, regular_grid, with_crs
from geosolar.core.regrid import at_sites, regrid

GEOS = "+proj=geos +h=35785831 +lon_0=9.5 +ellps=WGS84"


def plane(grid):
    lat, lon = latlon(grid)
    return (2 * lat + 3 * lon).rename("plane")


def projected(crs, x, y):
    return with_crs(xr.Dataset(coords={"y": y, "x": x}), crs)


def mesh():
    rows, columns = np.mgrid[:90, :80]
    lat, lon = 27 + 0.1 * rows + 0.02 * columns, -3 + 0.13 * columns - 0.015 * rows
    return xr.Dataset(coords={"lat": (("y", "x"), lat), "lon": (("y", "x"), lon)})


SOURCES = {
    "north-up": regular_grid((-2, 28, 6, 36), 0.1),
    "south-up": regular_grid((-2, 28, 6, 36), 0.1).isel(y=slice(None, None, -1)),
    "utm": projected("EPSG:32631", np.arange(5e4, 9e5, 1e4), np.arange(4e6, 3.1e6, -1e4)),
    "geostationary": projected(GEOS, np.arange(-3e5, -1.2e6, -1e4), np.arange(2.8e6, 3.7e6, 1e4)),
    "mesh": mesh(),
}


@pytest.mark.parametrize("resolution", [0.04, 0.5])
@pytest.mark.parametrize("source", SOURCES)
def test_a_plane_survives(source, resolution):
    target = regular_grid((0, 30, 4, 34), resolution)
    moved = regrid(plane(SOURCES[source]).chunk(37), target)
    assert moved.chunks is not None
    np.testing.assert_allclose(moved, plane(target), atol=0.02)


@pytest.mark.parametrize("source", SOURCES)
def test_sites_are_interpolated_and_nan_outside(source):
    found = at_sites(plane(SOURCES[source]).chunk(37), [31.234, -32, 50], [2.345, -178, 2])
    np.testing.assert_allclose(found, [2 * 31.234 + 3 * 2.345, np.nan, np.nan], atol=0.01)


def test_coarsening_is_the_block_mean_and_skips_holes():
    fine = regular_grid((0, 0, 4, 4), 0.25)
    values = np.random.default_rng(0).random((3, 16, 16))
    values[:, 1:3, 1:3] = np.nan
    cube = fine.assign(ghi=(("month", "y", "x"), values, {"units": "W m-2"}))
    coarse = regrid(cube, regular_grid((0, 0, 5, 4), 1.0))["ghi"]
    expected = np.nanmean(values.reshape(3, 4, 4, 4, 4), axis=(2, 4))
    np.testing.assert_allclose(coarse[..., :4], expected)
    assert coarse[..., 4].isnull().all() and coarse.attrs["units"] == "W m-2"
    np.testing.assert_array_equal(regrid(cube, fine)["ghi"], values)


def test_classes_are_never_blended():
    grid = regular_grid((0, 0, 2, 1), 1.0)
    cube = grid.assign(zones=(("y", "x"), np.array([[1, 5]], np.uint8), {"nodata": 255}))
    moved = regrid(cube, regular_grid((0, 0, 2.5, 1), 0.5))["zones"]
    assert moved.dtype == np.uint8 and moved.values[0].tolist() == [1, 1, 5, 5, 255]
    assert at_sites(cube, [0.5, 9], [0.9, 9])["zones"].values.tolist() == [1, 255]


@pytest.mark.parametrize("west", [-180, 0])
@pytest.mark.parametrize("bounds", [(176, -20, -177, -15), (-4, 0, 4, 3), (-180, 0, 180, 1)])
def test_a_global_source_has_no_seam(west, bounds):
    world = regular_grid((west, -30, west + 360, 30), 1.0)
    target = regular_grid(bounds, 0.25)
    moved = regrid(np.sin(np.radians(latlon(world)[1])), target)
    np.testing.assert_allclose(moved, np.sin(np.radians(latlon(target)[1])), atol=1e-4)


def test_blocks_do_not_show(monkeypatch):
    source = plane(SOURCES["geostationary"])
    source = source.copy(data=np.random.default_rng(1).random(source.shape))
    target = regular_grid((-6, 26, 10, 40), 0.4)
    whole = regrid(source, target).values
    monkeypatch.setattr("geosolar.core.regrid._BLOCK_VALUES", 1)
    in_blocks = pickle.loads(pickle.dumps(regrid(source.chunk(20), target)))
    assert in_blocks.data.npartitions > 9 and np.isnan(whole).any()
    np.testing.assert_allclose(in_blocks, whole, rtol=1e-12)
