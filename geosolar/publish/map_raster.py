"""A grid's bands as pictures on a map's projection."""

import numpy as np
from affine import Affine
from matplotlib.colors import to_rgba_array
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates

from geosolar.publish.legend import Legend
from geosolar.publish.map_view import MapView

_NO_DATA = "#e4e7eb"
# Pixels from one projected point to the next, and how far off those between them may be.
_NODE_SPACING, _MOST_MISS = 16, 0.05


def picture_shape(view: MapView, pixels: int) -> tuple[int, int]:
    """Rows and columns of a picture of the land with ``pixels`` along its longer side."""
    left, right, bottom, top = view.extent
    size = max(right - left, top - bottom) / pixels
    return max(1, round((top - bottom) / size)), max(1, round((right - left) / size))


def grid_positions(view: MapView, transform: Affine, rows: int, columns: int) -> NDArray:
    """The fractional row and column of a grid under each pixel of a picture; NaN off the Earth.

    As in GDAL's warper, a row of pixels is interpolated between a few projected ones, unless it
    bends too much, as near a pole, or leaves the Earth.
    """
    left, right, bottom, top = view.extent
    y = top - (np.arange(rows) + 0.5) * (top - bottom) / rows

    def projected(across: NDArray, y: NDArray) -> NDArray:
        lon, lat = view.to_degrees(
            *np.meshgrid(left + (across + 0.5) * (right - left) / columns, y)
        )
        return np.stack([(lat - transform.f) / transform.e, (lon - transform.c) / transform.a])

    nodes = projected(np.arange(0, columns + 2 * _NODE_SPACING, _NODE_SPACING), y)
    steps = np.diff(nodes) / _NODE_SPACING
    positions = steps[..., None].astype(np.float32) * np.arange(_NODE_SPACING, dtype=np.float32)
    positions += nodes[..., :-1, None].astype(np.float32)
    positions = positions.reshape(2, rows, -1)[..., :columns]
    # A chord misses its curve by an eighth of the second difference.
    miss = np.hypot(*np.diff(nodes, 2)) / 8
    bent = ~(miss <= _MOST_MISS * np.hypot(*steps[..., 1:])).all(axis=1)
    positions[:, bent] = projected(np.arange(columns), y[bent])
    return positions


class RasterRenderer:
    """Turns bands of one grid into pictures on a view, ``pixels`` along the longer side."""

    def __init__(
        self, view: MapView, transform: Affine, shape: tuple[int, ...], pixels: int
    ) -> None:
        row, column = grid_positions(view, transform, *picture_shape(view, pixels))
        self._on_grid = (row >= 0) & (row < shape[0]) & (column >= 0) & (column < shape[1])
        row, column = row[self._on_grid], column[self._on_grid]
        self._cells = row.astype(np.intp) * shape[1] + column.astype(np.intp)
        self._between_centres = np.stack([row, column]) - 0.5

    def smooth(self, band: NDArray) -> NDArray[np.float32]:
        """A band without gaps, between its cell centres; 0 off the grid."""
        values = np.zeros(self._on_grid.shape, np.float32)
        values[self._on_grid] = map_coordinates(
            band, self._between_centres, np.float32, order=1, mode="nearest"
        )
        return values

    def nearest(self, band: NDArray) -> NDArray:
        """A band's own values; 0 off the grid."""
        values = np.zeros(self._on_grid.shape, band.dtype)
        values[self._on_grid] = band.ravel()[self._cells]
        return values

    def paint(self, band: NDArray, legend: Legend) -> NDArray[np.uint8]:
        """RGBA pixels. Quantities are interpolated between cell centres, but not into gaps."""
        values = band.ravel()[self._cells]
        if not legend.codes:
            known = np.flatnonzero(~np.isnan(values))
            smooth = map_coordinates(band, self._between_centres[:, known], order=1, mode="nearest")
            values[known] = np.where(np.isnan(smooth), values[known], smooth)
        classes = np.full(self._on_grid.shape, -1)
        classes[self._on_grid] = legend.classify(values)
        palette = np.rint(to_rgba_array([*legend.colours, _NO_DATA]) * 255).astype(np.uint8)
        return palette.take(classes, axis=0)
