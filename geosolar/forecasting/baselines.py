"""Persistence, smart persistence, climatology, and the fitted blend of the last two."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geosolar.core.blocks import Output
from geosolar.forecasting.method import MEMORY_DAYS, History, Method, past_origins
from geosolar.forecasting.series import (
    SCORED,
    TYPICAL_INDEX,
    Series,
    ahead,
    between_knots,
    knots,
    last_known,
)

_BOTH = ("ghi", "dni")


def _nothing(history: History) -> xr.Dataset:
    return xr.Dataset()


def _persistence(stored: xr.Dataset, series: Series, origins: NDArray, leads: NDArray) -> NDArray:
    return np.repeat(last_known(series.observed, origins)[0][:, None], leads.size, axis=1)


def _last_index(series: Series, origins: NDArray) -> NDArray:
    """(origin, pixel) under the last sun high enough to score; in a polar winter, any sun."""
    held = np.full((origins.size, series.lat.size), TYPICAL_INDEX, np.float32)
    scored = series.observed / np.where(series.clear > SCORED, series.clear, np.nan)
    for index in (series.index, scored):
        latest, age = last_known(index, origins)
        held = np.where(age < MEMORY_DAYS * series.day_steps, latest, held)
    return held


def _smart_persistence(
    stored: xr.Dataset, series: Series, origins: NDArray, leads: NDArray
) -> NDArray:
    return _last_index(series, origins)[:, None] * ahead(series.clear, origins, leads)


def _mean_index(series: Series) -> NDArray:
    """The index that errs least in W/m²."""
    weight = np.where(np.isnan(series.index), 0, series.clear**2)
    total = weight.sum(axis=0, dtype=float)
    return np.nansum(weight * series.index, axis=0, dtype=float) / np.where(total, total, np.nan)


def _fit_climatology(history: History) -> xr.Dataset:
    return history.each_pixel(_mean_index, {"mean_index": Output(attrs={"units": "1"})})


def _climatology(stored: xr.Dataset, series: Series, origins: NDArray, leads: NDArray) -> NDArray:
    return series.extra["mean_index"] * ahead(series.clear, origins, leads)


def _fit_blend(history: History) -> xr.Dataset:
    """The least-squares weight of smart persistence, for forecasts by night and by day."""
    stored = _fit_climatology(history)
    series, at_knots = history.sample_with(stored), knots(history.leads)
    origins = past_origins(history, max(2000, 200_000 // series.lat.size))
    mean = series.extra["mean_index"]
    anomaly = _last_index(series, origins) - mean
    by_day = series.clear[origins] > SCORED
    weights = np.zeros((at_knots.size, 2))
    for number, lead in enumerate(at_knots):
        clear = series.clear[origins + lead]
        held, followed = anomaly * clear, (series.index[origins + lead] - mean) * clear
        for issued in (0, 1):
            rows = ~np.isnan(held + followed) & (by_day == issued)
            slope = held[rows] @ followed[rows] / (held[rows] @ held[rows] + 1e-9)
            weights[number, issued] = np.clip(slope, 0, 1)
    return stored.assign(weight=(("knot", "daylight"), weights)).assign_coords(knot=at_knots)


def _blend(stored: xr.Dataset, series: Series, origins: NDArray, leads: NDArray) -> NDArray:
    by_night, by_day = between_knots(stored["weight"].values, stored["knot"].values, leads).T
    weight = np.where(series.clear[origins, None] > SCORED, by_day[:, None], by_night[:, None])
    mean = series.extra["mean_index"]
    index = mean + weight * (_last_index(series, origins) - mean)[:, None]
    return index * ahead(series.clear, origins, leads)


PERSISTENCE = Method(_nothing, _persistence, 1, _BOTH)
SMART_PERSISTENCE = Method(_nothing, _smart_persistence, 1, _BOTH)
CLIMATOLOGY = Method(_fit_climatology, _climatology, 3, _BOTH)
BLEND = Method(_fit_blend, _blend, 3, _BOTH)
