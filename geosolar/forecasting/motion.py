"""Frames at several scales, and cloud motion between them (Lucas and Kanade, coarse to fine).

Every filter has a finite reach, so a tile with a wide enough margin gives the same numbers as
the whole frame. Arrays are (frame, y, x), with NaN where nothing is known.
"""

import numba
import numpy as np
from numpy.typing import NDArray

LEVELS = 5
_BINOMIAL = np.array([1, 4, 6, 4, 1], np.float32) / 16
_WINDOW = np.exp(-0.5 * (np.arange(-7, 8) / 3.5) ** 2).astype(np.float32)
_WINDOW /= _WINDOW.sum()
# Gradients much weaker than this, in index per cell, leave the coarser estimate as it is.
_FLAT = 0.01


@numba.njit(nogil=True, cache=True)
def blur(frames: NDArray, taps: NDArray, stride: int = 1) -> NDArray:
    """A separable filter with zeros outside, kept at every ``stride``-th cell."""
    count, height, width = frames.shape
    reach = taps.size // 2
    rows, columns = -(-height // stride), -(-width // stride)
    result = np.empty((count, rows, columns), np.float32)
    line, total = np.zeros(width + 2 * reach, np.float32), np.zeros(width, np.float32)
    for frame in range(count):
        for row in range(rows):
            line[:] = 0
            middle = line[reach : reach + width]
            for y in range(max(0, row * stride - reach), min(height, row * stride + reach + 1)):
                tap, source = taps[y - row * stride + reach], frames[frame, y]
                for x in range(width):
                    middle[x] += tap * source[x]
            total[:] = 0
            for offset in range(taps.size):
                tap, source = taps[offset], line[offset : offset + width]
                for x in range(width):
                    total[x] += tap * source[x]
            result[frame, row] = total[::stride]
    return result


def pyramid(frames: NDArray, levels: int = LEVELS) -> list[NDArray]:
    """Means over ever wider neighbourhoods: level n is kept every 2ⁿ cells, and about as wide."""
    known = ~np.isnan(frames)
    total, weight = np.where(known, frames, 0).astype(np.float32), known.astype(np.float32)
    means = []
    for level in range(levels):
        stride = 2 if level else 1
        total, weight = blur(total, _BINOMIAL, stride), blur(weight, _BINOMIAL, stride)
        means.append(total / np.where(weight > 1e-3, weight, np.float32(np.nan)))
    return means


@numba.njit(nogil=True, cache=True)
def look_up(
    frames: NDArray, level: int, rows: NDArray, columns: NDArray, down: NDArray, right: NDArray
) -> NDArray:
    """(frame, point) bilinear values of a level, at whole cells moved by (frame, point) offsets.

    Cells and offsets count cells of level 0. Beyond the edge, the edge's value holds.
    """
    count, height, width = frames.shape
    scale = 1.0 / (1 << level)
    values = np.empty((count, rows.size), np.float32)
    for frame in range(count):
        image = frames[frame]
        for point in range(rows.size):
            y = min(max((rows[point] + np.float64(down[frame, point])) * scale, 0), height - 1)
            x = min(max((columns[point] + np.float64(right[frame, point])) * scale, 0), width - 1)
            top, left = int(y), int(x)
            bottom, far = min(top + 1, height - 1), min(left + 1, width - 1)
            upper = image[top, left] + (x - left) * (image[top, far] - image[top, left])
            lower = image[bottom, left] + (x - left) * (image[bottom, far] - image[bottom, left])
            values[frame, point] = upper + (y - top) * (lower - upper)
    return values


def _refine(scenes: list[NDArray], down: NDArray, right: NDArray) -> tuple[NDArray, NDArray]:
    """One least-squares step for the motion that all successive pairs of scenes share."""
    count, height, width = shape = scenes[0].shape
    rows, columns = np.divmod(np.arange(height * width), width)
    back = (-down.reshape(count, -1), -right.reshape(count, -1))
    y, x = (rows + back[0]).reshape(shape), (columns + back[1]).reshape(shape)
    inside = (y >= 0) & (y <= height - 1) & (x >= 0) & (x <= width - 1)
    sums = np.zeros((5, *shape), np.float32)
    for age in range(len(scenes) - 1):
        moved = look_up(scenes[age + 1], 0, rows, columns, *back).reshape(shape)
        mean, change = (scenes[age] + moved) / 2, scenes[age] - moved
        gy, gx = np.zeros_like(mean), np.zeros_like(mean)
        gy[:, 1:-1] = (mean[:, 2:] - mean[:, :-2]) / 2
        gx[:, :, 1:-1] = (mean[:, :, 2:] - mean[:, :, :-2]) / 2
        # The change that no motion at all would leave, to first order.
        change -= gy * down + gx * right
        terms = np.stack([gy * gy, gy * gx, gx * gx, gy * change, gx * change])
        sums += np.where(inside & ~np.isnan(change), terms, 0)
    yy, yx, xx, yt, xt = blur(sums.reshape(-1, height, width), _WINDOW).reshape(sums.shape)
    prior = np.float32(_FLAT**2 * (len(scenes) - 1))
    yy, xx, yt, xt = yy + prior, xx + prior, prior * down - yt, prior * right - xt
    determinant = yy * xx - yx * yx
    return (
        np.clip((xx * yt - yx * xt) / determinant, down - 1, down + 1),
        np.clip((yy * xt - yx * yt) / determinant, right - 1, right + 1),
    )


def cloud_motion(pyramids: list[list[NDArray]]) -> tuple[NDArray, NDArray]:
    """Cells of level 0 moved down and right from one scene to the next, kept at level 1.

    ``pyramids`` holds evenly spaced scenes, the latest first.
    """
    down = right = np.zeros_like(pyramids[0][3])
    for level in (3, 2, 1):
        scenes = [levels[level] for levels in pyramids]
        if level < 3:
            down, right = (2 * _enlarge(part, scenes[0].shape) for part in (down, right))
        for _ in range(2 if level > 1 else 1):
            down, right = _refine(scenes, down, right)
    return 2 * down, 2 * right


def _enlarge(frames: NDArray, shape: tuple[int, ...]) -> NDArray:
    rows, columns = np.divmod(np.arange(shape[1] * shape[2]), shape[2])
    still = np.zeros((shape[0], rows.size), np.float32)
    return look_up(frames, 1, rows, columns, still, still).reshape(shape)
