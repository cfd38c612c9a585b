"""Kernels of the default method: signal to cloud index, then cloud index to GHI.

Between the two, a pixel is a 16-bit code, so that the rim that each block borrows from its
neighbours stays small: the cloud index in 11 bits, zero for none, under five bits of ``quality``.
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
    exp,
    inlined,
)
from geosolar.satellite import quality
from geosolar.satellite.quality import (
    BRIGHT_GROUND,
    GLINT,
    LOW_SUN,
    MISSING,
    NIGHT,
    OBLIQUE_VIEW,
    THIN_HISTORY,
)
from geosolar.satellite.reflectance import GAIN, OFFSET, STEPS, TWILIGHT, apparent, haze, toward_sun
from geosolar.satellite.scene import (
    COLUMN_RATE,
    ELEVATION,
    ROW_RATE,
    SEA,
    TURBIDITY,
    UP,
    VIEW,
    VIEW_COSINE,
)

# Columns of a frame's terms for ``encode``: two windows and two slots, each pair with the
# second's weight, and whether the references are far from this frame.
WINDOW, SLOT, IS_STRETCHED = 4, 7, 10
# And for ``decode``: the frames before and after that may stand in for one in twilight.
DNI_EXTRA, MONTH, BEFORE, AFTER = 3, 4, 5, 6

_INDEX_BITS, _INDEX_MASK, _INDEX_STEPS = 11, 2047, f32(1024)
_TWILIGHT_BIT = LOW_SUN << _INDEX_BITS
_LEAST_CONTRAST = f32(0.3)
_BRIGHT = f32(0.6)
_GLINT_COSINE = f32(math.cos(math.radians(20)))
_LOW_SUN, _OBLIQUE = f32(quality.LOW_SUN_COSINE), f32(quality.OBLIQUE_COSINE)
# Slant paths are followed down to 20° above the horizon.
LOWEST_SLANT = f32(math.sin(math.radians(20)))
_DEEPEST_SHADOW = f32(0.25)
_BRIGHTEST_SKY, _DARKEST_SKY = f32(-0.02), f32(0.05)


@inlined
def clear_sky_index(cloud: f32) -> f32:
    """Close to Heliosat's 1 − n, but with GISTEL's 0.2 under the cloudy reference."""
    return at_least(ONE - cloud * (f32(1.4) - cloud * (f32(1.2) - f32(0.6) * cloud)), _DARKEST_SKY)


@inlined
def _between(first: f32, second: f32, weight: f32) -> f32:
    """Stored references; where one is unknown, the other."""
    first, second = abs(first), abs(second)
    mixed = first + (second - first) * weight
    return mixed if at_most(first, second) > ZERO else at_least(first, second)


@inlined
def _is_dark(pixels: NDArray, frame: NDArray) -> bool:
    """Whether it is night along a whole row, all of which lies on the disc."""
    others = 0
    for x in range(pixels.shape[1]):
        others += not toward_sun(pixels, UP, x, frame) <= ZERO
    return others == 0


@compiled
def encode(
    signal: NDArray, pixels: NDArray, ground: NDArray, frames: NDArray, dark: f32, follows_sun: bool
) -> NDArray:
    """The codes of a (time, y, x) block, against (window, slot, y, x) references."""
    codes = np.zeros(signal.shape, np.uint16)
    level, flags = np.empty(signal.shape[2], np.float32), np.empty(signal.shape[2], np.int32)
    for y in range(signal.shape[1]):
        row = pixels[y]
        for step in range(signal.shape[0]):
            frame = frames[step]
            if _is_dark(row, (frame[0], frame[1], frame[2])):
                continue
            _ground_of_row(ground, y, frame, level, flags)
            _encode_row(
                signal[step, y], row, frame, level, flags, dark, follows_sun, codes[step, y]
            )
    return codes


@compiled
def _ground_of_row(ground: NDArray, y: int, frame: NDArray, level: NDArray, flags: NDArray) -> None:
    old, new = int(frame[WINDOW]), int(frame[WINDOW + 1])
    early, late = int(frame[SLOT]), int(frame[SLOT + 1])
    to_new, to_late, stretched = frame[WINDOW + 2], frame[SLOT + 2], frame[IS_STRETCHED] > 0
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


@compiled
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
        height, facing = toward_sun(pixels, UP, x, sun), toward_sun(pixels, VIEW, x, sun)
        view = pixels[VIEW_COSINE, x]
        clear = level[x] + haze(height, facing, view)
        seen = apparent(signal[x], dark, gain, height, follows_sun)
        cloud = (seen - clear) / at_least(ONE - clear, _LEAST_CONTRAST)
        steps = clip((cloud + HALF) * _INDEX_STEPS + HALF, ONE, f32(_INDEX_MASK))
        glints = (f32(2) * height * view - facing > _GLINT_COSINE) & (pixels[SEA, x] > HALF)
        doubts = (
            flags[x]
            | glints * GLINT
            | (view < _OBLIQUE) * OBLIQUE_VIEW
            | (height < TWILIGHT) * LOW_SUN
        )
        index = np.int32(steps if (cloud == cloud) & (height > ZERO) else ZERO)
        codes[x] = index | (doubts << _INDEX_BITS)


@compiled
def decode(
    codes: NDArray,
    pixels: NDArray,
    frames: NDArray,
    rim: tuple[int, int, int],
    height_km: f32,
    noise: f32,
) -> tuple[NDArray, NDArray, NDArray]:
    """GHI, clear-sky index and quality of a block whose ``codes`` come with a ``rim``."""
    shape = (frames.shape[0], pixels.shape[0], pixels.shape[2])
    ghi, index = np.empty(shape, np.float32), np.empty(shape, np.float32)
    flags = np.empty(shape, np.uint8)
    own, overhead, places = np.empty((3, shape[2]), np.int32)
    heights, clear = np.empty((2, shape[2]), np.float32)
    for y in range(shape[1]):
        row = pixels[y]
        fixed = _fixed_terms(row, height_km)
        for step in range(shape[0]):
            frame = frames[step]
            sun = (frame[0], frame[1], frame[2])
            if _is_dark(row, sun):
                ghi[step, y], index[step, y], flags[step, y] = ZERO, NAN, NIGHT
                continue
            in_twilight = _clear_sky_row(row, fixed, frame, heights, clear)
            here = codes[step + rim[0], y + rim[1], rim[2] :]
            for x in range(shape[2]):
                own[x] = overhead[x] = here[x]
            if rim[1] or rim[2]:
                _find_shading_clouds(
                    row, fixed, sun, heights, height_km, y, rim, codes.shape[2], places
                )
                whole = codes[step + rim[0]].ravel()
                for x in range(shape[2]):
                    overhead[x] = whole[np.uint32(places[x])]
            if in_twilight:
                _hold_through_twilight(
                    codes, step + rim[0], y + rim[1], rim[2], frame, heights, own, overhead
                )
            _decode_row(
                own, overhead, heights, clear, noise, ghi[step, y], index[step, y], flags[step, y]
            )
    return ghi, index, flags


@compiled
def _fixed_terms(pixels: NDArray, height_km: f32) -> NDArray:
    """Ineichen's terms that depend on elevation alone, and the parallax in rows and columns."""
    fixed = np.empty((5, pixels.shape[1]), np.float32)
    for x in range(pixels.shape[1]):
        metres = pixels[ELEVATION, x]
        path = (3.92e-5 * metres + 0.0387) * (1 - metres / 44331.514) ** 5.25588
        fixed[0, x] = 5.09e-5 * metres + 0.868
        fixed[1, x], fixed[2, x] = path * exp(metres / f32(-8000)), path * exp(metres / f32(-1250))
        view = (pixels[VIEW, x], pixels[VIEW + 1, x], pixels[VIEW + 2, x])
        slant = height_km / at_least(pixels[VIEW_COSINE, x], LOWEST_SLANT)
        fixed[3, x] = slant * toward_sun(pixels, ROW_RATE, x, view)
        fixed[4, x] = slant * toward_sun(pixels, COLUMN_RATE, x, view)
    return fixed


@compiled
def _clear_sky_row(
    pixels: NDArray, fixed: NDArray, frame: NDArray, heights: NDArray, clear: NDArray
) -> int:
    """``radiation.ineichen`` for one row, fused for speed; counts the pixels in twilight."""
    sun, dni_extra = (frame[0], frame[1], frame[2]), frame[DNI_EXTRA]
    month = int(frame[MONTH])
    weight = frame[MONTH] - f32(month)
    before, after = pixels[TURBIDITY + month % 12], pixels[TURBIDITY + (month + 1) % 12]
    in_twilight = 0
    for x in range(heights.size):
        heights[x] = toward_sun(pixels, UP, x, sun)
        in_twilight += (heights[x] > ZERO) & (heights[x] < TWILIGHT)
    for x in range(heights.size):
        c = at_least(heights[x], ZERO)
        airmass = ((f32(1.002432) * c + f32(0.148386)) * c + f32(0.0096467)) / (
            ((c + f32(0.149864)) * c + f32(0.0102963)) * c + f32(0.000303978)
        )
        turbidity = before[x] + (after[x] - before[x]) * weight
        depth = fixed[1, x] + fixed[2, x] * (turbidity - ONE)
        clear[x] = fixed[0, x] * dni_extra * c * exp(-airmass * depth)
    return in_twilight


@compiled
def _find_shading_clouds(
    pixels: NDArray,
    fixed: NDArray,
    sun: tuple[f32, f32, f32],
    heights: NDArray,
    height_km: f32,
    y: int,
    rim: tuple[int, int, int],
    width: int,
    places: NDArray,
) -> None:
    """The cloud that shades a pixel lies toward the sun, and is seen away from the satellite."""
    rows, columns = f32(rim[1]), f32(rim[2])
    origin, stride = np.int32(y * width), np.int32(width)
    for x in range(places.size):
        slant = height_km / at_least(heights[x], LOWEST_SLANT)
        down = slant * toward_sun(pixels, ROW_RATE, x, sun) - fixed[3, x]
        right = slant * toward_sun(pixels, COLUMN_RATE, x, sun) - fixed[4, x]
        placed = (down == down) & (right == right)
        down, right = (down if placed else ZERO), (right if placed else ZERO)
        row = np.int32(clip(down, -rows, rows) + rows + HALF)
        places[x] = (
            origin + row * stride + x + np.int32(clip(right, -columns, columns) + columns + HALF)
        )


@compiled
def _hold_through_twilight(
    codes: NDArray,
    step: int,
    y: int,
    left: int,
    frame: NDArray,
    heights: NDArray,
    own: NDArray,
    overhead: NDArray,
) -> None:
    """Give pixels in twilight the cloud index of the nearest frame with a higher sun."""
    before, after = int(frame[BEFORE]), int(frame[AFTER])
    for distance in range(max(before, after), 0, -1):
        for offset in (-distance, distance):
            if -before <= offset <= after:
                others = codes[step + offset, y, left:]
                for x in range(own.size):
                    other = np.int32(others[x])
                    usable = (other & _INDEX_MASK > 0) & (other & _TWILIGHT_BIT == 0)
                    holds = usable & (heights[x] < TWILIGHT)
                    own[x] = other if holds else own[x]
                    overhead[x] = other if holds else overhead[x]


@compiled
def _decode_row(
    own: NDArray,
    overhead: NDArray,
    heights: NDArray,
    clear: NDArray,
    noise: f32,
    ghi: NDArray,
    index: NDArray,
    flags: NDArray,
) -> None:
    # Ground darker than its reference, by more than noise explains, lies in a cloud's shadow.
    shadow_begins = -at_least(f32(0.04), f32(6) * noise)
    for x in range(own.size):
        here, above = own[x] & _INDEX_MASK, overhead[x] & _INDEX_MASK
        cloud = f32(np.int32(above if above else here)) * (ONE / _INDEX_STEPS) - HALF
        shadow = at_most(
            shadow_begins - (f32(np.int32(here)) * (ONE / _INDEX_STEPS) - HALF), _DEEPEST_SHADOW
        )
        share = clear_sky_index(at_least(at_least(cloud, shadow), _BRIGHTEST_SKY))
        index[x] = share if (here > 0) & (heights[x] > ZERO) else NAN
    for x in range(own.size):
        ghi[x] = ZERO if heights[x] <= ZERO else index[x] * clear[x]
    for x in range(own.size):
        doubts = (
            (own[x] >> _INDEX_BITS)
            | (heights[x] < _LOW_SUN) * LOW_SUN
            | (index[x] != index[x]) * MISSING
        )
        flags[x] = NIGHT if heights[x] <= ZERO else doubts
