"""Monthly mean air temperature anywhere, for inputs that have none.

Sea-level temperature is a mean and two yearly harmonics, each a smooth field over the globe: a
polynomial in the sine of latitude plus Gaussian bumps. Elevation cools it at a fitted rate.
benchmarks/fit/air_temperature.py fits it on WMO CLIMAT stations.
"""

import json
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from geosolar.core.grid import unit_vectors

COEFFICIENTS = Path(__file__).with_name("air_temperature.json")
ZONAL_TERMS, BUMPS = 6, 300
_BUMP_WIDTH = np.radians(10.0)
_TABLE_STEP = 2.0


def seasons() -> NDArray:
    """(12, 5) mean and harmonics at each month."""
    phase = 2 * np.pi * (np.arange(12) + 0.5) / 12
    waves = [wave(order * phase) for order in (1, 2) for wave in (np.cos, np.sin)]
    return np.stack([np.ones(12), *waves], axis=1)


def basis(lat: NDArray, lon: NDArray) -> NDArray:
    """(point, term); the bumps lie evenly on a Fibonacci spiral."""
    order = np.arange(BUMPS) + 0.5
    centres = unit_vectors(np.degrees(np.arcsin(1 - 2 * order / BUMPS)), order * 137.50776405)
    points = unit_vectors(lat, lon)
    bumps = np.exp((points @ centres.T - 1) / _BUMP_WIDTH**2)
    return np.hstack([np.polynomial.legendre.legvander(points[:, 2], ZONAL_TERMS - 1), bumps])


@cache
def _world() -> tuple[NDArray, NDArray]:
    """Sea-level (lat, lon, month) temperatures, and their change with each metre by month."""
    fitted = json.loads(COEFFICIENTS.read_text(encoding="utf-8"))
    weights = np.array(fitted["weights"]).T @ seasons().T
    lons = np.arange(0, 360 + _TABLE_STEP, _TABLE_STEP)
    lats = np.arange(-90, 90 + _TABLE_STEP, _TABLE_STEP)
    table = np.array([basis(np.full_like(lons, lat), lons) @ weights for lat in lats])
    return table, seasons() @ np.array(fitted["per_km"]) / 1000


def estimate_air_temperature(lat: NDArray, lon: NDArray, elevation: NDArray) -> NDArray:
    """(12, pixel) °C."""
    table, per_metre = _world()
    row, column = (lat + 90) / _TABLE_STEP, lon % 360 / _TABLE_STEP
    south = np.clip(np.nan_to_num(row).astype(int), 0, table.shape[0] - 2)
    west = np.clip(np.nan_to_num(column).astype(int), 0, table.shape[1] - 2)
    up, right = (row - south)[:, None], (column - west)[:, None]
    lower, upper = (
        table[at, west] * (1 - right) + table[at, west + 1] * right for at in (south, south + 1)
    )
    return (lower * (1 - up) + upper * up).T + per_metre[:, None] * elevation
