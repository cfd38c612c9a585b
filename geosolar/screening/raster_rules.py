"""Which cells of a raster a criterion picks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from affine import Affine
from numpy.typing import NDArray
from pyproj import CRS

from geosolar.core.errors import InputError
from geosolar.topography.ground import cell_metres, cells_per_metre, strip_axes
from geosolar.topography.slope import horn_gradient, slope_degrees

# From a window of a raster, its transform and its CRS, to the cells excluded and those with data.
# In place of the first, a graded rule gives each cell's excluded share, out of SHARE_LEVELS.
RasterRule = Callable[[NDArray, Affine, CRS], tuple[NDArray, NDArray]]

SHARE_LEVELS = 10_000


@dataclass(frozen=True)
class ValueRule:
    """Excludes classes and values past a limit; with none of those given, all but zero."""

    classes: tuple[float, ...] = ()
    above: float | None = None
    below: float | None = None
    excludes_nodata: bool = False

    def __call__(self, values: NDArray, transform: Affine, crs: CRS) -> tuple[NDArray, NDArray]:
        known = ~np.isnan(values)
        if not self.classes and self.above is None and self.below is None:
            return known & (values != 0), known
        excluded = np.zeros(values.shape, bool)
        for value in self.classes:
            excluded |= values == value
        if self.above is not None:
            excluded |= values > self.above
        if self.below is not None:
            excluded |= values < self.below
        return (
            (excluded | ~known, np.ones_like(known)) if self.excludes_nodata else (excluded, known)
        )


@dataclass(frozen=True)
class ShareRule:
    """Excludes the share of each cell that its value gives, out of ``whole``."""

    name: str
    whole: float

    def __call__(self, values: NDArray, transform: Affine, crs: CRS) -> tuple[NDArray, NDArray]:
        levels = np.round(np.nan_to_num(values) * (SHARE_LEVELS / self.whole))
        if (wrong := values[(levels < 0) | (levels > SHARE_LEVELS)]).size:
            raise InputError(
                f"{self.name} holds {wrong[0]:g}, which is no share from 0 to {self.whole:g}. "
                "Give share=values for 0 to 1, or share=percent for 0 to 100."
            )
        return levels.astype(np.uint16), ~np.isnan(values)


@dataclass(frozen=True)
class SlopeRule:
    """Excludes steep land, and voids, which radar leaves above all on steep land and water.

    The slope is that of the mean gradient in a square of ``scale_metres``, in which a DEM's noise
    cancels and a hillside does not. With ``picks_rest``, it gives the land that passes instead.
    """

    max_slope: float
    metres_per_unit: float = 1.0
    scale_metres: float = 0.0
    picks_rest: bool = False

    def __call__(self, values: NDArray, transform: Affine, crs: CRS) -> tuple[NDArray, NDArray]:
        height, width = values.shape
        metres = np.pad(
            (values * self.metres_per_unit).astype(np.float32), 1, constant_values=np.nan
        )
        per_metre = cells_per_metre(strip_axes(transform, crs, values.shape, width))
        gradient = horn_gradient(metres, per_metre, width)
        cell = np.nan_to_num(cell_metres(transform, crs, height / 2, width / 2), nan=np.inf)
        # The nearest odd numbers of rows and columns.
        window = (2 * (self.scale_metres / cell // 2) + 1).astype(int)
        slope = slope_degrees(*(_mean_gradient(gradient, window) if window.max() > 1 else gradient))
        fails = (slope > self.max_slope) | np.isnan(values)
        return fails != self.picks_rest, ~np.isnan(slope)


def _mean_gradient(gradient: NDArray, window: NDArray) -> list[NDArray]:
    """Over the cells that have one, so that neither a void nor the border flattens a slope."""
    from scipy.ndimage import uniform_filter

    known = ~np.isnan(gradient[0])
    count = np.where(
        known, uniform_filter(known.astype(np.float32), window, mode="constant"), np.nan
    )
    return [
        uniform_filter(np.where(known, g, 0), window, mode="constant") / count for g in gradient
    ]


def valid_data_rule(values: NDArray, transform: Affine, crs: CRS) -> tuple[NDArray, NDArray]:
    known = np.isfinite(values)
    return known, known
