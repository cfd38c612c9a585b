"""The correction that pyranometers teach: a weighted sum of terms added to the clear-sky index."""

from collections.abc import Iterator
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geosolar.satellite.scene import UP, VIEW, Scene, frames_within, in_rows, with_rim

# Triangular windows over the neighbouring frames: centre and half-width in minutes.
_WINDOWS = ((0, 60), (-15, 15), (15, 15), (-30, 30), (30, 30), (-60, 30), (60, 30))
_REACH = np.timedelta64(90, "m")
_INDEX_RANGE = (0.03, 1.25)
_STRIP_VALUES = 65_536


def _weights(minutes: NDArray, own: slice, reach: int) -> list[Any]:
    """For each window, the sparse matrix that takes all frames to the ``own`` ones."""
    from scipy.sparse import csr_array

    frames = np.arange(minutes.size)[own, None]
    others = frames + np.arange(-reach, reach + 1)
    exists = (others >= 0) & (others < minutes.size)
    apart = minutes[others.clip(0, minutes.size - 1)] - minutes[frames]
    matrices = []
    for centre, width in _WINDOWS:
        weights = 1 - np.abs(apart - centre) / width
        at = np.nonzero(exists & (weights > 0))
        entries = (weights[at].astype(np.float32), (at[0], others[at]))
        matrices.append(csr_array(entries, shape=(frames.size, minutes.size)))
    return matrices


def _terms(
    index: NDArray, own: slice, weights: list[Any], sun: NDArray, pixels: NDArray
) -> Iterator[tuple[str, NDArray]]:
    """Named (frame, pixel) terms from ``index``, which runs beyond the ``own`` frames."""
    now = index[own]

    def mean_in(window: Any, values: NDArray, fallback: Any) -> NDArray:
        known = np.isfinite(values)
        total, weight = window @ np.where(known, values, 0), window @ known.astype(np.float32)
        return (total + np.float32(1e-3) * fallback) / (weight + np.float32(1e-3))

    level, *lagged = (mean_in(window, index, now) for window in weights)
    unrest = np.sqrt(np.maximum(mean_in(weights[0], index**2, now**2) - level**2, 1e-4))
    height, facing = (_along(sun, pixels[first : first + 3]) for first in (UP, VIEW))
    eastward = np.stack([-pixels[UP + 1], pixels[UP], 0 * pixels[UP]])
    east = _along(sun, eastward / np.hypot(pixels[UP], pixels[UP + 1]))
    slant = 1 / (np.maximum(height, 0) + np.float32(0.15))
    yield "index", now
    yield "one", np.ones_like(now)
    yield "index^2", now**2
    for (centre, _), values in zip(_WINDOWS, (level, *lagged), strict=True):
        yield f"index at {centre:+d} min", values - now
    yield "level^2", level**2
    yield "level^3", level**2 * level
    yield "unrest", unrest
    yield "unrest level", unrest * level
    yield "root of unrest", np.sqrt(unrest)
    yield "height", height
    yield "height level", height * level
    yield "slant level", (slant - 1) * level
    yield "slant^2 level", (slant - 1) ** 2 * level / 4
    # A clock that runs early or late tilts the day by this much.
    yield "time offset", east * slant * level
    yield "east", east
    term = level
    for power in range(1, 6):
        term = term * east
        yield f"east^{power} level", term
    for power in (1, 2):
        yield f"facing^{power} level", facing**power * level
        yield f"facing^{power} cloud", facing**power * (1 - level)


def _along(sun: NDArray, vectors: NDArray) -> NDArray:
    return sun[:, :1] * vectors[0] + sun[:, 1:2] * vectors[1] + sun[:, 2:3] * vectors[2]


def _minutes(scene: Scene) -> tuple[NDArray, int]:
    """Each frame's time, and how many frames away a neighbour can lie."""
    reach = int(np.max(frames_within(scene.times, _REACH)))
    return (scene.times - scene.times[0]) / np.timedelta64(1, "m"), reach


def terms_at(scene: Scene, index: NDArray, pixels: NDArray) -> dict[str, NDArray]:
    """Every term for the whole (time, pixel) series of a few pixels."""
    minutes, reach = _minutes(scene)
    return dict(
        _terms(index, slice(None), _weights(minutes, slice(None), reach), scene.sun, pixels)
    )


def _corrected_block(
    index: NDArray,
    pixels: NDArray,
    sun: NDArray,
    minutes: NDArray,
    start: NDArray,
    reach: int,
    coefficients: dict[str, float],
) -> NDArray:
    own = slice(int(start[0]), int(start[0]) + len(sun))
    weights = _weights(minutes, own, reach)
    shape = (len(sun), *index.shape[1:])
    index, pixels = index.reshape(len(index), -1), pixels[:, :6].transpose(1, 0, 2).reshape(6, -1)
    corrected = index[own].copy()
    width = max(1, _STRIP_VALUES // len(index))
    for first in range(0, index.shape[1], width):
        strip = np.s_[:, first : first + width]
        for name, term in _terms(index[strip], own, weights, sun, pixels[strip]):
            corrected[strip] += coefficients[name] * term
    return corrected.clip(*_INDEX_RANGE).reshape(shape)


def corrected(scene: Scene, cube: xr.Dataset, model: xr.Dataset) -> xr.Dataset:
    """The cube with a fitted correction applied to every pixel, lazily."""
    coefficients = dict(
        zip(model["term"].values.tolist(), model["coefficient"].values.tolist(), strict=True)
    )
    if not any(coefficients.values()):
        return cube
    minutes, reach = _minutes(scene)
    old = in_rows(cube["clear_sky_index"].data)
    rimmed, (start,) = with_rim(old, {0: reach})
    rimmed_minutes, _ = with_rim(dask.array.from_array(minutes, old.chunks[:1]), {0: reach})
    new = dask.array.blockwise(
        _corrected_block,
        "tyx",
        *(rimmed, "tyx"),
        *(scene.pixels, "ygx"),
        *(scene.by_frame(scene.sun), "tf"),
        *(rimmed_minutes, "t", start, "t"),
        reach=reach,
        coefficients=coefficients,
        concatenate=True,
        align_arrays=False,
        adjust_chunks=dict(zip("tyx", old.chunks, strict=True)),
        meta=np.empty((0, 0, 0), np.float32),
    )
    index = cube["clear_sky_index"].copy(data=new if cube["ghi"].ndim == 3 else new[:, 0])
    ghi = (cube["ghi"] * index / cube["clear_sky_index"]).where(cube["ghi"] != 0, 0)
    return cube.assign(ghi=cube["ghi"].copy(data=ghi.data), clear_sky_index=index)
