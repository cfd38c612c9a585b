"""Monthly light and yield as smooth curves of the tilt, from one pass over the hours.

The chain runs at a few tilts, and a polynomial through them gives every other tilt and the best
one, so a map of optimal tilts has no search steps.
"""

from functools import partial

import numpy as np
import xarray as xr
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from geosolar.core.blocks import Output, map_pixels
from geosolar.core.time import DAYS_IN_MONTH, MONTHS, mid_times, month_of
from geosolar.photovoltaics.kernel import SUM_GHI, SUM_GTI, SUM_POWER, TILT, sums_by_tilt
from geosolar.photovoltaics.plant import steps_of, weather_of
from geosolar.photovoltaics.settings import PvSettings
from geosolar.radiation.period_sums import sample_spans, steps_per_block
from geosolar.radiation.period_totals import monthly_climatology

_NODES = chebyshev.chebpts2(7)
TILTS = 45 * (1 + _NODES)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))
# Rows of a curve: those of ``sums_by_tilt`` for the plant's own plane, then for each of TILTS.
CURVE_ROWS = SUM_GTI + 2 * (1 + TILTS.size)
GTI_BY_TILT, POWER_BY_TILT = slice(SUM_GTI + 2, None, 2), slice(SUM_POWER + 2, None, 2)


def curves(
    plant: NDArray, steps: NDArray, hours: NDArray, settings: PvSettings, **weather: NDArray
) -> NDArray:
    """(CURVE_ROWS, pixel) Wh/m² and kWh/kWp over steps that last ``hours``."""
    tilts = np.vstack([plant[TILT], np.repeat(TILTS[:, None], plant.shape[1], axis=1)])
    return sums_by_tilt(plant, steps, hours, tilts, settings, **weather)


def at_tilt(by_tilt: NDArray, tilt: NDArray) -> NDArray:
    """Interpolate (node, ...) values; ``tilt`` broadcasts against the other axes."""
    return chebyshev.chebval(tilt / 45 - 1, np.tensordot(_TO_SERIES, by_tilt, 1), tensor=False)


def best_tilt(by_tilt: NDArray) -> NDArray:
    """The tilt between 0 and 90° where (node, ...) values peak; NaN where they are all zero."""
    slope = chebyshev.chebder(np.tensordot(_TO_SERIES, by_tilt, 1))
    bend = chebyshev.chebder(slope)
    peak = by_tilt.argmax(axis=0)
    low, high = _NODES[np.maximum(peak - 1, 0)], _NODES[np.minimum(peak + 1, _NODES.size - 1)]
    x = _NODES[peak]
    for _ in range(4):  # Newton's method, kept between the highest node's neighbours.
        curvature = np.maximum(-chebyshev.chebval(x, bend, tensor=False), 1e-12)
        x = np.clip(x + chebyshev.chebval(x, slope, tensor=False) / curvature, low, high)
    return np.where(by_tilt.max(axis=0) > 0, 45 * (1 + x), np.nan)


def daily_means(sums: NDArray, ghi: NDArray) -> NDArray:
    """(month, row, pixel) sums, scaled to (month, pixel) GHI in kWh/m² a day, which fills gaps."""
    light = sums[:, SUM_GHI]
    means = sums * (ghi / np.where(light > 0, light, np.inf))[:, None]
    means[:, SUM_POWER::2] *= 1000
    return means


def best_of_year(means: NDArray) -> NDArray:
    """The best tilt over the months that are known, from ``daily_means``."""
    return best_tilt(np.einsum("mnp,m->np", np.nan_to_num(means[:, POWER_BY_TILT]), DAYS_IN_MONTH))


def monthly_ghi(cube: xr.Dataset, min_coverage: float | None = None) -> xr.DataArray:
    light = cube[[name for name in ("ghi", "elevation", "linke_turbidity") if name in cube]]
    return monthly_climatology(light, min_coverage=min_coverage)["ghi"]


def _block(
    plant: NDArray,
    *series: NDArray,
    steps: NDArray,
    hours: NDArray,
    names: list[str],
    settings: PvSettings,
) -> NDArray:
    return curves(plant, steps, hours, settings, **dict(zip(names, series, strict=True)))


def monthly_curves(cube: xr.Dataset, plant: xr.DataArray, settings: PvSettings) -> xr.DataArray:
    """(month, curve_row, *space) sums over the known steps of a time cube, block by block."""
    weather, steps = weather_of(cube), steps_of(cube).values
    start, end = sample_spans(cube)
    month = month_of(mid_times(cube))
    length = max(1, steps_per_block(cube) // len(weather))
    rows = {"curve_row": np.arange(CURVE_ROWS)}
    nothing = xr.zeros_like(plant.variable.isel(plant_term=0)).set_dims(
        {"curve_row": CURVE_ROWS, **plant.isel(plant_term=0).sizes}
    )
    sums = dict.fromkeys(MONTHS.tolist(), nothing)
    for run in np.split(np.arange(month.size), np.flatnonzero(np.diff(month)) + 1):
        for first in run[::length]:
            at = slice(first, min(first + length, run[-1] + 1))
            kernel = partial(
                _block,
                steps=steps[at],
                hours=(end - start)[at] / 3600,
                names=list(weather),
                settings=settings,
            )
            inputs = [plant, *(values.isel(time=at) for values in weather.values())]
            output = {"curves": Output(("curve_row",), np.float64)}
            block = map_pixels(kernel, inputs, output, new_coords=rows)["curves"]
            sums[month[first]] = sums[month[first]] + block.variable
    stacked = xr.Variable.concat(list(sums.values()), "month")
    return xr.DataArray(stacked, coords=block.coords).assign_coords(month=MONTHS)
