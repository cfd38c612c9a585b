"""The default method's first kernel: from the signal to a cloud index, with its doubts.

The result is a 16-bit code, so that the rim that a block borrows from its neighbours is small:
the cloud index in 11 bits, zero for none, under the first five bits of ``quality``.
"""

import math

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from geosolar.radiation.simd import (
    HALF,
    NAN,
    ONE,
    ZERO,
    at_least,
    at_most,
    clip,
    compiled,
    in_place,
    inlined,
)
from geosolar.satellite.quality import (
    BRIGHT_GROUND,
    GLINT,
    LOW_SUN,
    OBLIQUE_COSINE,
    OBLIQUE_VIEW,
    THIN_HISTORY,
)
from geosolar.satellite.reflectance import (
    GAIN,
    OFFSET,
    STEPS,
    STRIP_ROWS,
    TWILIGHT,
    apparent,
    are_night,
    haze,
    toward,
)
from geosolar.satellite.scene import SEA, UP, VIEW, VIEW_COSINE

INDEX_BITS, INDEX_MASK, INDEX_STEPS = 11, 2047, f32(1024)
# Columns of a frame's terms: two windows and two slots, each pair with the second's weight, and
# whether the references are far from this frame.
_WINDOW, _SLOT, _IS_STRETCHED = 4, 7, 10
_LEAST_CONTRAST, _BRIGHT = f32(0.3), f32(0.6)
_GLINT_COSINE, _OBLIQUE = f32(math.cos(math.radians(20))), f32(OBLIQUE_COSINE)


def encode(
    signal: NDArray,
    pixels: NDArray,
    ground: NDArray,
    frames: NDArray,
    dark: float,
    follows_sun: bool,
) -> NDArray:
    """The codes of a (time, y, x) block, against (window, slot, y, x) references."""
    codes = np.zeros(signal.shape, np.uint16)
    signal, ground = np.ascontiguousarray(signal), np.ascontiguousarray(ground)
    steps = np.flatnonzero(~are_night(pixels, frames))
    _encode(
        signal, pixels, ground, np.ascontiguousarray(frames), steps, f32(dark), follows_sun, codes
    )
    return codes


@compiled
def _encode(
    signal: NDArray,
    pixels: NDArray,
    ground: NDArray,
    frames: NDArray,
    steps: NDArray,
    dark: f32,
    follows_sun: bool,
    codes: NDArray,
) -> None:
    level, flags = np.empty(signal.shape[2], np.float32), np.empty(signal.shape[2], np.int32)
    for top in range(0, len(pixels), STRIP_ROWS):
        for step in steps:
            frame = frames[step]
            for y in range(top, min(top + STRIP_ROWS, len(pixels))):
                row = pixels[y]
                _ground_of_row(ground, y, frame, level, flags)
                _encode_row(
                    signal[step, y], row, frame, level, flags, dark, follows_sun, codes[step, y]
                )


@inlined
def _between(first: f32, second: f32, weight: f32) -> f32:
    """Stored references; where one is unknown, the other."""
    first, second = abs(first), abs(second)
    mixed = first + (second - first) * weight
    return mixed if at_most(first, second) > ZERO else at_least(first, second)


@in_place
def _ground_of_row(ground: NDArray, y: int, frame: NDArray, level: NDArray, flags: NDArray) -> None:
    old, new = int(frame[_WINDOW]), int(frame[_WINDOW + 1])
    early, late = int(frame[_SLOT]), int(frame[_SLOT + 1])
    to_new, to_late, stretched = frame[_WINDOW + 2], frame[_SLOT + 2], frame[_IS_STRETCHED] > 0
    a, b, c, d = (
        ground[old, early, y],
        ground[old, late, y],
        ground[new, early, y],
        ground[new, late, y],
    )
    nearest = ground[new if to_new > HALF else old, late if to_late > HALF else early, y]
    for x in range(level.size):
        before = _between(f32(a[x]), f32(b[x]), to_late)
        steps = _between(before, _between(f32(c[x]), f32(d[x]), to_late), to_new)
        level[x] = steps * (ONE / STEPS) - OFFSET if steps > ZERO else NAN
    for x in range(level.size):
        thin = THIN_HISTORY if (nearest[x] <= 0) | stretched else 0
        flags[x] = thin | (BRIGHT_GROUND if level[x] > _BRIGHT else 0)


@in_place
def _encode_row(
    signal: NDArray,
    pixels: NDArray,
    frame: NDArray,
    level: NDArray,
    flags: NDArray,
    dark: f32,
    follows_sun: bool,
    codes: NDArray,
) -> None:
    sun, gain = (frame[0], frame[1], frame[2]), frame[GAIN]
    for x in range(signal.size):
        height, facing = toward(sun, pixels, UP, x), toward(sun, pixels, VIEW, x)
        view = pixels[VIEW_COSINE, x]
        clear = level[x] + haze(height, facing, view)
        seen = apparent(signal[x], dark, gain, height, follows_sun)
        cloud = (seen - clear) / at_least(ONE - clear, _LEAST_CONTRAST)
        steps = clip((cloud + HALF) * INDEX_STEPS + HALF, ONE, f32(INDEX_MASK))
        glints = (f32(2) * height * view - facing > _GLINT_COSINE) & (pixels[SEA, x] > HALF)
        doubts = (
            flags[x]
            | glints * GLINT
            | (view < _OBLIQUE) * OBLIQUE_VIEW
            | (height < TWILIGHT) * LOW_SUN
        )
        index = np.int32(steps if (cloud == cloud) & (height > ZERO) else ZERO)
        codes[x] = index | (doubts << INDEX_BITS)
