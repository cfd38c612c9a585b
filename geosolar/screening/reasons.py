"""Which criterion excludes the land, sampled on a lattice about as fine as a map is drawn."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from affine import Affine
from numpy.typing import NDArray

from geosolar.core.grid import get_transform
from geosolar.screening.fine_grid import FineGrid, Tile
from geosolar.screening.layers import masked_values
from geosolar.screening.scanline import Effect

_SAMPLES_ACROSS = 1200


class Reasons(NamedTuple):
    """The number, from 1, of the first criterion that removes all the land at each cell's centre.

    It is 0 where none does, and follows the last where the atlas is blank.
    The cells are north up, in WGS 84.
    """

    codes: NDArray[np.uint8]
    transform: Affine

    def with_blanks(self, layer: xr.DataArray, code: int) -> "Reasons":
        """With ``code`` wherever the atlas's ``layer``, north up too, has no value."""
        to_pixels = ~get_transform(layer) @ self.transform
        rows, columns = (np.arange(size) + 0.5 for size in self.codes.shape)
        rows = (to_pixels.f + to_pixels.e * rows).astype(int).clip(0, layer.sizes["y"] - 1)
        columns = (to_pixels.c + to_pixels.a * columns).astype(int).clip(0, layer.sizes["x"] - 1)
        is_blank = np.isnan(masked_values(layer))[np.ix_(rows, columns)]
        return Reasons(np.where(is_blank, np.uint8(code), self.codes), self.transform)


@dataclass(frozen=True)
class ReasonLattice:
    """The samples lie ``step`` cells of the fine grid apart, from the corner of its extent."""

    grid: FineGrid

    @cached_property
    def step(self) -> float:
        return max(self.grid.extent.height, self.grid.extent.width) / _SAMPLES_ACROSS

    def _window(self, tile: Tile) -> tuple[slice, slice]:
        """The rows and columns whose centres lie in a tile."""
        top, left = tile.top - self.grid.extent.top, tile.left - self.grid.extent.left
        first_row, end_row, first_column, end_column = (
            math.ceil(cells / self.step - 0.5)
            for cells in (top, top + tile.height, left, left + tile.width)
        )
        return slice(first_row, end_row), slice(first_column, end_column)

    def sample(
        self, tile: Tile, sets: Sequence[tuple[NDArray, NDArray]], effects: Sequence[Effect]
    ) -> NDArray[np.uint8]:
        """A tile's codes, from each criterion's edges in its cells and their turns."""
        rows, columns = self._window(tile)
        y = (np.arange(rows.start, rows.stop) + 0.5) * self.step + self.grid.extent.top - tile.top
        x = (np.arange(columns.start, columns.stop) + 0.5) * self.step
        x += self.grid.extent.left - tile.left
        codes = np.zeros((y.size, x.size), np.uint8)
        included = np.zeros(codes.shape, bool)
        for code, (edges, effect) in enumerate(zip(sets, effects, strict=True), 1):
            applies = effect.applies_wholly(_winding_numbers(*edges, x, y))
            if effect.includes:
                included |= applies
            else:
                codes[applies & (codes == 0)] = code
        codes[included] = 0
        return codes

    def joined(self, samples: Iterable[tuple[Tile, NDArray]]) -> Reasons:
        extent = self.grid.extent
        codes = np.zeros([span.stop for span in self._window(extent)], np.uint8)
        for tile, sampled in samples:
            codes[self._window(tile)] = sampled
        corner = self.grid.transform @ Affine.translation(extent.left, extent.top)
        return Reasons(codes, corner @ Affine.scale(self.step))


def _winding_numbers(edges: NDArray, turns: NDArray, x: NDArray, y: NDArray) -> NDArray:
    """Of a set, in the rows ``y`` and the columns ``x``. ``edges`` run downwards."""
    first, end = np.searchsorted(y, edges[:, 1::2].T)
    counts = end - first
    edge = np.repeat(np.arange(len(edges)), counts)
    row = np.arange(edge.size) + (end - np.cumsum(counts))[edge]
    x0, y0, x1, y1 = edges[edge].T
    column = np.searchsorted(x, x0 + (x1 - x0) * (y[row] - y0) / (y1 - y0))
    steps = np.zeros((y.size, x.size + 1), np.int32)
    np.add.at(steps, (row, column), turns[edge].astype(np.int32))
    return steps[:, :-1].cumsum(axis=1, dtype=np.int32)
