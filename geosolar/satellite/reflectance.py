"""Apparent reflectance as a share of thick cloud's, and the integers that hold it."""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from geosolar.radiation.simd import NAN, ONE, ZERO, at_least, inlined
from geosolar.satellite.scene import UP

# A stored reflectance is (value + OFFSET) × STEPS, in 13 bits, so that zero can mean none.
STEPS, OFFSET, LARGEST = f32(4096), f32(0.25), f32(8191)
# With the sun lower than 6°, twilight and long shadows outweigh the ground.
TWILIGHT = f32(0.1)
# Columns of a frame's terms, after the three of the sun's direction.
GAIN = 3
_RAYLEIGH_DEPTH = 0.06
# Kernels take this many rows through all frames: their geometry stays in the processor's cache,
# while each frame's part is long enough to be fetched ahead.
STRIP_ROWS = 16
Vector = tuple[f32, f32, f32]


@inlined
def toward(direction: Vector, pixels: NDArray, term: int, x: int) -> f32:
    """The dot product with one of a pixel's vectors."""
    return (
        pixels[term, x] * direction[0]
        + pixels[term + 1, x] * direction[1]
        + pixels[term + 2, x] * direction[2]
    )


def are_night(pixels: NDArray, frames: NDArray) -> NDArray[np.bool_]:
    """The frames in which it is surely night on a whole tile, all of which lies on the disc."""
    up, sun = pixels[:, UP : UP + 3], frames[:, :3]
    highest = np.maximum(sun * up.min(axis=0).min(axis=1), sun * up.max(axis=0).max(axis=1))
    return highest.sum(axis=1) < -1e-4


@inlined
def haze(height: f32, facing: f32, view_cosine: f32) -> f32:
    """Single Rayleigh scattering of red light, kept finite for a sun on the horizon."""
    path = (at_least(height, ZERO) + f32(0.1)) * view_cosine
    return f32(_RAYLEIGH_DEPTH * 3 / 16) * (ONE + facing * facing) / path


@inlined
def apparent(signal: f32, dark: f32, gain: f32, height: f32, follows_sun: bool) -> f32:
    """NaN for a black pixel in daylight, which is a gap and no dark ground, and for a spike."""
    value = (signal - dark) * gain / (at_least(height, f32(0.02)) if follows_sun else ONE)
    return value if (value > ZERO) & (value * height < f32(2)) else NAN
