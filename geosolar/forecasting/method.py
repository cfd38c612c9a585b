"""What every model is made of, and what it is fitted on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geosolar.core.blocks import Output, map_pixels
from geosolar.core.grid import latlon, spatial_dims
from geosolar.core.time import mid_times
from geosolar.forecasting.record import Record, pick
from geosolar.forecasting.series import Series

MEMORY_DAYS = 10


@dataclass(frozen=True)
class History:
    """All that a fit may see. ``leads`` is the number of steps to forecast."""

    record: Record
    leads: int
    seed: int = 0
    trend: str | None = None

    @cached_property
    def sample(self) -> Series:
        """The record's sample pixels, with empty rows after the end for the longest lead."""
        record = self.record
        return series_of(record.at_points(record.sample_points), len(record) + self.leads)

    def sample_with(self, stored: xr.Dataset) -> Series:
        """The sample, with a fitted model's coefficients for its pixels."""
        local = by_pixel(pick(stored, self.record.sample_points))
        return self.sample.with_extra(**{name: values.values for name, values in local.items()})

    def each_pixel(
        self, kernel: Callable[[Series], Any], outputs: Mapping[str, Output], **coords: Any
    ) -> xr.Dataset:
        """Fit coefficients for every pixel, chunk by chunk."""
        window = self.record.at_steps(np.arange(len(self.record)), 4 * len(self.record))
        return map_series(kernel, window, self.record.step, {}, outputs, coords).compute()


@dataclass(frozen=True)
class Method:
    """A model. ``predict(stored, series, origins, leads)`` gives (origin, lead, pixel) in W/m².

    A method with ``own_quantiles`` puts the mean and its quantiles on a further first axis.
    ``maps(stored, record, origins, leads)`` adds inputs that need more than the pixel itself, and
    ``retrain(stored, record, first step, seed)`` is for one that goes on learning in a backtest.
    """

    fit: Callable[[History], xr.Dataset]
    predict: Callable[[xr.Dataset, Series, NDArray, NDArray], NDArray]
    days_needed: int
    variables: tuple[str, ...] = ("ghi",)
    own_quantiles: bool = False
    needs_cloud: bool = False
    uses_dni: bool = False
    detrends: bool = False
    maps: Callable[[xr.Dataset, Record, NDArray, NDArray], dict[str, xr.DataArray]] | None = None
    retrain: Callable[[xr.Dataset, Record, int, int], xr.Dataset] | None = None


def by_pixel(stored: xr.Dataset) -> dict[str, xr.DataArray]:
    """The variables that have a value for each pixel."""
    dim = spatial_dims(stored)[0]
    return {str(name): values for name, values in stored.data_vars.items() if dim in values.dims}


def series_of(sites: Record, steps: int) -> Series:
    """The first steps of a record of sites, in memory."""
    window = sites.at_steps(np.arange(steps)).compute()
    arrays = {name: np.ascontiguousarray(values) for name, values in by_pixel(window).items()}
    lat, lon = (window[name].values for name in ("lat", "lon"))
    observed, clear = arrays.pop("observed"), arrays.pop("clear")
    return Series(observed, clear, lat, lon, mid_times(window), sites.step, arrays)


def map_series(
    kernel: Callable[[Series], Any],
    window: xr.Dataset,
    step: np.timedelta64,
    extra: Mapping[str, xr.DataArray],
    outputs: Mapping[str, Output],
    coords: Mapping[str, Any],
) -> xr.Dataset:
    """Run a kernel on the ``Series`` of each chunk of a window."""
    arrays = {"observed": window["observed"], **by_pixel(window), **extra}
    call = partial(_on_series, kernel=kernel, names=list(arrays), at=(mid_times(window), step))
    return map_pixels(call, [*arrays.values(), *latlon(window)], outputs, new_coords=coords)


def _on_series(
    *blocks: NDArray, kernel: Callable[[Series], Any], names: Sequence[str], at: tuple
) -> Any:
    *values, lat, lon = blocks
    arrays = dict(zip(names, values, strict=True))
    observed, clear = arrays.pop("observed"), arrays.pop("clear")
    return kernel(Series(observed, clear, lat, lon, at[0], at[1], arrays))


def past_origins(history: History, count: int, first: int = 0) -> NDArray[np.int64]:
    """At most ``count`` origins of the history, drawn at random so as not to favour an hour."""
    origins = np.arange(first, len(history.record) - 1)
    if origins.size <= count:
        return origins
    return np.sort(np.random.default_rng(history.seed).choice(origins, count, replace=False))
