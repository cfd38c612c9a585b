"""Elevation and Linke turbidity for any pixel: the cube's own, else pvlib's world maps (5′)."""

import threading
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from geosolar.core.blocks import Output, map_pixels
from geosolar.core.grid import latlon, spatial_dims
from geosolar.core.time import MONTHS

_CELLS_PER_DEGREE = 12
_ROWS, _COLUMNS = 180 * _CELLS_PER_DEGREE, 360 * _CELLS_PER_DEGREE
_TILE = 120
_NO_ALTITUDE = 255
_tiles: dict[tuple[str, int, int], NDArray] = {}
_tiles_lock = threading.Lock()


def _tile(file: str, name: str, row: int, column: int) -> NDArray:
    """A 10° tile of a map. Kept, as every chunk asks again; all of them would take 120 MB."""
    with _tiles_lock:
        if (name, row, column) not in _tiles:
            import h5py

            spec = find_spec("pvlib")
            assert spec is not None and spec.origin is not None
            with h5py.File(Path(spec.origin).parent / "data" / file, "r") as maps:
                window = np.s_[
                    row * _TILE : (row + 1) * _TILE, column * _TILE : (column + 1) * _TILE
                ]
                _tiles[name, row, column] = maps[name][window].reshape(_TILE, _TILE, -1)
        return _tiles[name, row, column]


def _corners(file: str, name: str, lat: NDArray, lon: NDArray) -> tuple[NDArray, NDArray]:
    """The stored bytes of the four cells around each point, and their bilinear weights."""
    row = np.nan_to_num((90 - lat) * _CELLS_PER_DEGREE - 0.5)
    column = np.nan_to_num((lon + 180) * _CELLS_PER_DEGREE - 0.5)
    down, right = row - np.floor(row), column - np.floor(column)
    weights = np.stack(
        [(1 - down) * (1 - right), (1 - down) * right, down * (1 - right), down * right]
    )
    weights[:, ~np.isfinite(lat + lon)] = np.nan
    rows = np.clip(np.floor(row).astype(int) + np.array([[0], [0], [1], [1]]), 0, _ROWS - 1)
    columns = (np.floor(column).astype(int) + np.array([[0], [1], [0], [1]])) % _COLUMNS
    tile_numbers = rows // _TILE * _COLUMNS + columns // _TILE
    stored = np.empty((*rows.shape, 12 if name == "LinkeTurbidity" else 1), np.uint8)
    for number in np.flatnonzero(np.bincount(tile_numbers.ravel())):
        inside = tile_numbers == number
        tile = _tile(file, name, *divmod(int(number), _COLUMNS))
        stored[inside] = tile[rows[inside] % _TILE, columns[inside] % _TILE]
    return stored, weights


def lookup_elevation(lat: ArrayLike, lon: ArrayLike) -> NDArray[np.float64]:
    """Metres above sea level, interpolated in pvlib's map (28 m steps); the sea is at zero."""
    lats, lons = np.broadcast_arrays(np.asarray(lat, float), np.asarray(lon, float))
    stored, weights = _corners("Altitude.h5", "Altitude", lats.ravel(), lons.ravel())
    metres = np.where(stored[..., 0] == _NO_ALTITUDE, 0.0, stored[..., 0] * 28.0 - 450)
    return (metres * weights).sum(axis=0).reshape(lats.shape)


def lookup_turbidity(lat: ArrayLike, lon: ArrayLike) -> NDArray[np.float64]:
    """Monthly Linke turbidity (Remund et al. 2003), of shape (12, *lat.shape)."""
    lats, lons = np.broadcast_arrays(np.asarray(lat, float), np.asarray(lon, float))
    stored, weights = _corners("LinkeTurbidities.h5", "LinkeTurbidity", lats.ravel(), lons.ravel())
    return np.einsum("cpm,cp->mp", stored, weights / 20).reshape(12, *lats.shape)


def elevation_of(cube: xr.Dataset) -> xr.DataArray:
    """The cube's ``elevation`` where it is known, else the world map's."""
    outputs = {"elevation": Output(attrs={"units": "m"})}
    mapped = map_pixels(
        lookup_elevation, latlon(cube.drop_vars("elevation", errors="ignore")), outputs
    )["elevation"]
    if "elevation" not in cube.variables:
        return mapped
    return mapped.copy(
        data=cube["elevation"].variable.fillna(mapped.variable).transpose(*mapped.dims).data
    )


def turbidity_of(cube: xr.Dataset) -> xr.DataArray:
    """Turbidity by month: the cube's ``linke_turbidity`` where known, else the world map's."""
    outputs = {"linke_turbidity": Output(("month",), attrs={"units": "1"})}
    mapped = map_pixels(lookup_turbidity, latlon(cube), outputs, new_coords={"month": MONTHS})[
        "linke_turbidity"
    ]
    if "linke_turbidity" not in cube.variables:
        return mapped
    given = cube["linke_turbidity"].variable.fillna(mapped.variable)
    return mapped.copy(data=given.transpose("month", *spatial_dims(cube)).data)


def month_position(times: ArrayLike) -> NDArray[np.float64]:
    """Where times fall among mid-months: 0 is mid-January, 11.5 the turn of the year."""
    moments = np.asarray(times, "datetime64[ns]")
    months = moments.astype("datetime64[M]")
    start, end = months.astype("datetime64[ns]"), (months + 1).astype("datetime64[ns]")
    return (months.astype(np.int64) + (moments - start) / (end - start) - 0.5) % 12


def between_months(monthly: NDArray, position: NDArray) -> NDArray:
    """Interpolate (12, pixel) values at each ``month_position``, giving (time, pixel)."""
    before = np.floor(position).astype(int)
    weight = (position - before).astype(monthly.dtype)[:, None]
    return monthly[before % 12] * (1 - weight) + monthly[(before + 1) % 12] * weight
