"""Simulated copies of the three providers' buckets, in a folder, for any country."""

import os
import shutil
from itertools import product
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray

from geosolar.core.grid import wrap_longitude
from geosolar.io.download.datasets import DATASETS, with_margin
from geosolar.radiation.clearsky.atmosphere import lookup_terrain
from geosolar.radiation.solar_position import daily_mean_cos_zenith, sunset_hour_angle
from tests.download import layouts

# A large country gets coarser tiles than the real ones, or writing them would take hours.
_MOST_CELLS = 15_000_000
_WORLDCOVER_LATITUDES = range(-60, 84)


def daily_ghi(day: NDArray, lat: NDArray, lon: NDArray) -> NDArray:
    """W/m²: 45% to 65% of the day's extraterrestrial mean (Duffie and Beckman, eq. 1.10.3)."""
    declination = np.radians(23.45) * np.sin(2 * np.pi * (day + 285) / 365.25)
    cos_zenith = daily_mean_cos_zenith(lat, declination, sunset_hour_angle(lat, declination))
    clearness = 0.55 + 0.1 * np.sin(0.9 * day + np.radians(lon))
    return clearness * 1361 * cos_zenith


def daily_temp_air(day: NDArray, lat: NDArray, lon: NDArray) -> NDArray:
    return 28 - 0.006 * lat**2 + 3 * np.cos(0.7 * day + np.radians(lon))


def write_weather(root: Path) -> None:
    """Also sends every download of this process to ``root``."""
    days = "2023-01-01", "2023-12-31", "2023-12-31"
    layouts.write_power(
        root, [(-180, -90, 180, 90)], *days, (730, 15, 15), formulas=(daily_ghi, daily_temp_air)
    )
    for data in DATASETS.values():
        os.environ[data.url_variable] = str(root / data.url.removeprefix("s3://"))


def write_tiles(root: Path, country: shapely.Geometry) -> None:
    """In place of the last country's."""
    for name in ("dem", "landcover"):
        shutil.rmtree(os.environ[DATASETS[name].url_variable], ignore_errors=True)
    corners = _corners_of_land(country, 1)
    rows = max(n for n in (24, 48, 120, 240, 600, 1200) if n == 24 or _fits(corners, n))
    for lat, lon in corners:
        layouts.write_dem_tile(root, lat, lon, rows, blocksize=512)
    corners = [c for c in _corners_of_land(country, 3) if c[0] in _WORLDCOVER_LATITUDES]
    side = max(n for n in (72, 360, 1200, 3600) if n == 72 or _fits(corners, n))
    for lat, lon in corners:
        layouts.write_landcover_tile(root, lat, lon, side, blocksize=512)


def _fits(corners: list[tuple[int, int]], side: int) -> bool:
    return len(corners) * side**2 <= _MOST_CELLS


def _corners_of_land(country: shapely.Geometry, side: int) -> list[tuple[int, int]]:
    """Tiles near the country that hold some of it, or any land of pvlib's map."""
    near, corners = with_margin(country, 30), []
    shapely.prepare([near, country])
    west, south, east, north = (int(edge // side * side) for edge in near.bounds)
    inner = np.linspace(0.05, side - 0.05, 10 * side)
    for lat, lon in product(range(south, min(north + 1, 90), side), range(west, east + 1, side)):
        square = shapely.box(lon, lat, lon + side, lat + side)
        if near.intersects(square) and (
            country.intersects(square)
            or (lookup_terrain(*np.meshgrid(lat + inner, wrap_longitude(lon + inner)))[1] < 1).any()
        ):
            corners.append((lat, int(wrap_longitude(lon))))
    return corners
