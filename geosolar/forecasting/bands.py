"""Quantiles for any model, from the errors of its forecasts over the fitting period.

Errors are taken as clear-sky index, and told apart by lead time, by the index that was forecast
and by whether the forecast was issued in daylight.
"""

import numba
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geosolar.forecasting.method import History, Method, past_origins
from geosolar.forecasting.series import (
    MAX_INDEX,
    SCORED,
    Series,
    ahead,
    between_knots,
    brightness,
    knots,
    near_knot,
)

LEVELS = (0.1, 0.5, 0.9)
SUFFIXES = ("", *(f"_p{level * 100:.0f}" for level in LEVELS))
_INDICES = np.linspace(0, MAX_INDEX, 41)
_GROUPS, _GROUP_SIZE = 8, 150
_PIXELS, _FORECASTS = 32, 4_000_000


def fit_bands(method: Method, stored: xr.Dataset, history: History) -> xr.Dataset:
    """A table of error quantiles. A model names the first origin fit for it in ``tried_from``."""
    series = history.sample_with(stored)
    series = series.at_pixels(slice(None, None, -(-series.lat.size // _PIXELS)))
    count = min(40_000, _FORECASTS // history.leads) // series.lat.size
    origins = past_origins(history, count, stored.attrs.pop("tried_from", 0))
    at_knots = knots(history.leads)
    forecast = method.predict(stored, series, origins, np.arange(1, history.leads + 1))
    clear, index = (ahead(values, origins, at_knots) for values in (series.clear, series.index))
    expected = forecast[:, at_knots - 1] / np.maximum(clear, 1)
    usable = ~np.isnan(expected + index)
    if (usable & (clear > SCORED)).sum() > usable.sum() / 2:
        usable &= clear > SCORED
    row, knot, pixel = np.nonzero(usable)
    expected, error = expected[usable], (index - expected)[usable]
    by_day = series.clear[origins[row], pixel] > SCORED
    table = np.full((at_knots.size, 2, _INDICES.size, len(LEVELS)), np.nan)
    for issued in (0, 1) if error.size else ():
        alike = np.flatnonzero(by_day == issued)
        alike = alike if alike.size >= _GROUP_SIZE else np.arange(error.size)
        for number in range(at_knots.size):
            rows = alike[near_knot(knot[alike], number, 50)]
            table[number, issued] = _error_quantiles(expected[rows], error[rows])
    dims = ("band_knot", "daylight", "expected_index", "level")
    return xr.Dataset({"error_quantiles": (dims, table)}, {"band_knot": at_knots})


def _error_quantiles(expected: NDArray, error: NDArray) -> NDArray:
    count = int(np.clip(error.size // _GROUP_SIZE, 1, _GROUPS))
    groups = np.array_split(np.argsort(expected, kind="stable"), count)
    if np.ptp(expected) < 0.01:
        groups = [np.arange(error.size)]
    centres = [np.median(expected[group]) for group in groups]
    quantiles = np.array([np.quantile(error[group], LEVELS) for group in groups])
    return np.stack([np.interp(_INDICES, centres, column) for column in quantiles.T], axis=-1)


def with_bands(
    forecast: NDArray, stored: xr.Dataset, series: Series, origins: NDArray, leads: NDArray
) -> NDArray:
    """(4, origin, lead, pixel): the forecast and its quantiles."""
    table = between_knots(stored["error_quantiles"].values, stored["band_knot"].values, leads)
    by_day = brightness(series.clear[origins])
    return _spread(forecast.astype(np.float32), ahead(series.clear, origins, leads), by_day, table)


@numba.njit(nogil=True, cache=True)
def _spread(forecast: NDArray, clear: NDArray, by_day: NDArray, table: NDArray) -> NDArray:
    levels, last = table.shape[3], table.shape[2] - 1
    result = np.empty((1 + levels, *forecast.shape), np.float32)
    for origin, lead, pixel in np.ndindex(forecast.shape):
        value, sun = forecast[origin, lead, pixel], clear[origin, lead, pixel]
        position = min(value / sun / MAX_INDEX, 0.9999) * last if sun > 0 and value > 0 else 0.0
        cell, day = int(position), by_day[origin, pixel]
        result[0, origin, lead, pixel] = value
        for level in range(levels):
            offset = 0.0
            for issued, weight in ((0, 1.0 - day), (1, 1.0 * day)):
                low, high = table[lead, issued, cell, level], table[lead, issued, cell + 1, level]
                offset += weight * (low + (position - cell) * (high - low))
            result[1 + level, origin, lead, pixel] = value + offset * sun
    return result
