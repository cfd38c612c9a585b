"""Apparent reflectance as a share of thick cloud's, and the integers that hold it."""

from numpy import float32 as f32
from numpy.typing import NDArray

from geosolar.radiation.simd import NAN, ONE, ZERO, at_least, inlined
from geosolar.satellite.scene import UP, VIEW, VIEW_COSINE

# A stored reflectance is (value + OFFSET) × STEPS, in 13 bits, so that zero can mean none.
STEPS, OFFSET, LARGEST = f32(4096), f32(0.25), f32(8191)
# With the sun lower than 6°, twilight and long shadows outweigh the ground.
TWILIGHT = f32(0.1)
# Columns of a frame's terms, after the three of the sun's direction.
GAIN = 3
_RAYLEIGH_DEPTH = 0.06


@inlined
def toward_sun(pixels: NDArray, vector: int, x: int, frame: NDArray) -> f32:
    return (
        pixels[vector, x] * frame[0]
        + pixels[vector + 1, x] * frame[1]
        + pixels[vector + 2, x] * frame[2]
    )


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


@inlined
def without_haze(
    signal: f32, pixels: NDArray, x: int, frame: NDArray, dark: f32, follows_sun: bool
) -> f32:
    """What the ground reference is made from; NaN in twilight."""
    height = toward_sun(pixels, UP, x, frame)
    air = haze(height, toward_sun(pixels, VIEW, x, frame), pixels[VIEW_COSINE, x])
    value = apparent(signal, dark, frame[GAIN], height, follows_sun) - air
    return value if height > TWILIGHT else NAN
