"""Horizons for the places of a cube: from a DEM, from a map of horizons, or from one profile."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from geosolar.core.errors import InputError, listed, warn
from geosolar.core.grid import is_grid, latlon, spatial_chunks, spatial_coords
from geosolar.core.progress import tracked
from geosolar.core.regrid import Locator, at_sites, regrid
from geosolar.radiation.clearsky.atmosphere import get_elevation
from geosolar.topography.dem import Dem
from geosolar.topography.horizons import (
    AZIMUTHS,
    HORIZON_ATTRS,
    Block,
    azimuth_axis,
    searched_km,
    terrain_layers,
)

# A surveyed profile may have corners anywhere, so it is kept to a degree.
_PROFILE_AZIMUTHS = 360
_WIDEST_GAP = 90
# From nearer than this, an unseen hill of 250 m would stand 5° high, where the loss begins to tell.
_EDGE_KM = 3
# About 3 K of air temperature, and 1% of the yield.
_OTHER_HEIGHT_M = 500


def even_profile(azimuth: ArrayLike, elevation: ArrayLike) -> xr.DataArray:
    """A horizon at even azimuths, from points in degrees that are joined by straight lines."""
    azimuths, elevations = np.asarray(azimuth, float), np.asarray(elevation, float)
    if azimuths.size < 2 or not np.isfinite(azimuths + elevations).all():
        raise InputError("A horizon needs two or more points, each with a number for its height.")
    if (worst := abs(elevations).max()) > 90:
        raise InputError(f"The horizon reaches {worst:g}. Give its height in degrees, up to 90.")
    if abs(azimuths).max() > 360 or np.ptp(azimuths) > 360 or np.ptp(azimuths) < 2 * np.pi + 0.01:
        raise InputError(
            f"The azimuths run from {azimuths.min():g} to {azimuths.max():g}. Give degrees "
            "clockwise from north, from 0 to 360."
        )
    # A wall's edge has two heights at one azimuth, which keep the order that they were given in.
    order = np.argsort(azimuths, kind="stable")
    azimuths, elevations = azimuths[order], np.maximum(elevations[order], 0)
    if (gap := azimuths[0] + 360 - azimuths[-1]) > max(_WIDEST_GAP, np.diff(azimuths).max()):
        warn(f"The horizon leaves out {gap:g}° of azimuth, across which its two ends are joined.")
    axis = azimuth_axis(_PROFILE_AZIMUTHS)
    turns = np.concatenate([azimuths - 360, azimuths, azimuths + 360])
    heights = np.interp(axis.values, turns, np.tile(elevations, 3))
    return xr.DataArray(heights, {"azimuth": axis}, attrs=HORIZON_ATTRS)


def horizon_from_dem(dem: Dem, cube: xr.Dataset) -> xr.DataArray:
    """On the cube's cells, or from the DEM's cell that holds each of its sites."""
    if is_grid(cube):
        return horizon_from_map(terrain_layers(dem)["horizon"], cube, dem.name)
    locator, distance, axis = Locator(dem.grid), searched_km(dem), azimuth_axis(AZIMUTHS)
    position = locator(cube["lat"].values, cube["lon"].values)
    angles = np.full((AZIMUTHS, cube.sizes["site"]), np.nan, np.float32)
    heights = np.full(cube.sizes["site"], np.nan)
    for site in tracked(np.flatnonzero(locator.covers(*position)).tolist(), "Finding horizons"):
        row, column = (
            int(np.clip(round(at[site]), 0, size - 1))
            for at, size in zip(position, dem.shape, strict=True)
        )
        block = Block(dem, range(row, row + 1), range(column, column + 1), distance)
        angles[:, site] = block.horizons(axis.values).ravel()
        heights[site] = dem.read(slice(row, row + 1), slice(column, column + 1)).item()
    horizon = _at_every_site(angles, cube, dem.name)
    _warn_of_edge(dem, position)
    if "temp_air" not in cube:
        _warn_of_other_height(dem, heights, get_elevation(cube).values)
    return horizon


def _warn_of_other_height(dem: Dem, heights: NDArray, taken: NDArray) -> None:
    """A DEM only shades a site, so that runs with and without it differ by the shade alone."""
    site = abs(heights - taken).argmax()
    if abs(heights[site] - taken[site]) > _OTHER_HEIGHT_M:
        warn(
            f"{dem.name} puts a site at {heights[site]:,.0f} m, but only shades it. Any estimate "
            f"of air temperature is for {taken[site]:,.0f} m. To change that, give `elevation`."
        )


def _warn_of_edge(dem: Dem, position: Sequence[NDArray]) -> None:
    """``position`` has the sites' rows and columns."""
    axes = zip(position, dem.shape, dem.cell_metres, strict=True)
    km = min((size / 2 - abs(at + 0.5 - size / 2).max()) * cell for at, size, cell in axes) / 1000
    if km < _EDGE_KM:
        warn(
            f"{dem.name} ends {km:.1f} km from a site, and ground beyond its edge hides nothing. "
            "Give a DEM with 20 km or more around each site."
        )


def horizon_from_map(horizon: xr.DataArray, cube: xr.Dataset, name: str) -> xr.DataArray:
    """From (azimuth, y, x) degrees. A larger cell gets the horizon with the same sky view."""
    even = azimuth_axis(horizon.sizes["azimuth"]).values
    if not np.allclose(horizon["azimuth"], even, atol=0.01):
        raise InputError(f"The azimuths of {name} must be evenly spaced, clockwise from 0.")
    horizon = horizon.transpose("azimuth", ...).clip(0, 90)
    if not is_grid(cube):
        picked = at_sites(horizon, cube["lat"].values, cube["lon"].values, nearest=True)
        return _at_every_site(picked.values, cube, name)
    _check_cover(horizon, cube, name)
    hidden = regrid(horizon.copy(data=np.sin(np.radians(horizon.data)) ** 2), cube)
    angles = hidden.copy(data=np.degrees(np.arcsin(np.sqrt(hidden.data.clip(0, 1)))))
    angles = angles.chunk(chunks) if (chunks := spatial_chunks(cube)) else angles.compute()
    return angles.assign_attrs(HORIZON_ATTRS)


def _check_cover(horizon: xr.DataArray, cube: xr.Dataset, name: str) -> None:
    thinned = {dim: slice(None, None, 1 + cube.sizes[dim] // 300) for dim in ("y", "x")}
    locator = Locator(horizon)
    covered = locator.covers(*locator(*(a.isel(thinned).values for a in latlon(cube)))).mean()
    if covered == 0:
        raise InputError(f"{name} covers none of the irradiance's cells. Give one of that area.")
    if covered < 1:
        warn(f"{name} covers {covered:.0%} of the irradiance's cells; the rest are left blank.")


def _at_every_site(angles: NDArray, cube: xr.Dataset, name: str) -> xr.DataArray:
    if (unknown := np.isnan(angles).any(axis=0)).any():
        sites = cube.isel(site=unknown)
        places = zip(sites["lat"].values, sites["lon"].values, strict=True)
        raise InputError(
            f"{name} has no value at {listed(f'({lat:g}, {lon:g})' for lat, lon in places)}. "
            "Check the latitude and longitude, or give terrain that covers them."
        )
    placed = xr.DataArray(angles, spatial_coords(cube), ("azimuth", "site"), attrs=HORIZON_ATTRS)
    return placed.assign_coords(azimuth=azimuth_axis(len(angles)))
