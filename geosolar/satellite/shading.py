"""The default method's second kernel: from cloud codes to the GHI on the ground below."""

import math

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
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
    in_place,
    inlined,
    log,
)
from geosolar.satellite.cloud_index import INDEX_BITS, INDEX_MASK, INDEX_STEPS
from geosolar.satellite.quality import LOW_SUN, LOW_SUN_COSINE, MISSING, NIGHT
from geosolar.satellite.reflectance import STRIP_ROWS, TWILIGHT, Vector, are_night, toward
from geosolar.satellite.scene import (
    COLUMN_RATE,
    ELEVATION,
    ROW_RATE,
    TURBIDITY,
    UP,
    VIEW,
    VIEW_COSINE,
)

# Columns of a frame's terms. The last two count the frames that may stand in for one in twilight.
_DNI_EXTRA, _MONTH, _BEFORE, _AFTER = 3, 4, 5, 6
# Slant paths are followed down to 20° above the horizon.
LOWEST_SLANT = f32(math.sin(math.radians(20)))
_TWILIGHT_BIT, _LOW_SUN = LOW_SUN << INDEX_BITS, f32(LOW_SUN_COSINE)
_DEEPEST_SHADOW, _CLEAREST_SKY, _DARKEST_SKY = f32(0.25), f32(-0.02), f32(0.05)


@inlined
def clear_sky_index(cloud: f32) -> f32:
    """Close to Heliosat's 1 − n, but with GISTEL's 0.2 under the cloudy reference."""
    return at_least(ONE - cloud * (f32(1.4) - cloud * (f32(1.2) - f32(0.6) * cloud)), _DARKEST_SKY)


def decode(
    codes: NDArray,
    earlier: NDArray,
    later: NDArray,
    top: NDArray,
    left: NDArray,
    pixels: NDArray,
    frames: NDArray,
    rim: tuple[int, int],
    height_km: float,
    noise: float,
) -> tuple[NDArray, NDArray, NDArray]:
    """GHI, clear-sky index and quality of a block that begins at ``top`` and ``left`` in ``codes``.

    ``earlier`` and ``later`` are the block's own pixels in the frames around it.
    """
    shape = (len(frames), pixels.shape[0], pixels.shape[2])
    ghi, index = np.empty(shape, np.float32), np.empty(shape, np.float32)
    flags = np.empty(shape, np.uint8)
    night = are_night(pixels, frames)
    ghi[night], index[night], flags[night] = 0, np.nan, NIGHT
    results = ghi, index, flags
    lit = np.flatnonzero(~night)
    arrays = map(np.ascontiguousarray, (codes, earlier, later, pixels, frames, lit))
    # Ground darker than its reference, by more than noise explains, lies in a cloud's shadow.
    shadow_begins = f32(-max(0.04, 6 * noise))
    _decode(*arrays, (int(top[0]), int(left[0])), rim, f32(height_km), shadow_begins, *results)
    return results


@compiled
def _decode(
    codes: NDArray,
    earlier: NDArray,
    later: NDArray,
    pixels: NDArray,
    frames: NDArray,
    lit: NDArray,
    origin: tuple[int, int],
    rim: tuple[int, int],
    height_km: f32,
    shadow_begins: f32,
    ghi: NDArray,
    index: NDArray,
    flags: NDArray,
) -> None:
    steps, rows, width = ghi.shape
    own, overhead = np.empty(width, np.uint16), np.empty(width, np.uint16)
    heights, clear = np.empty(width, np.float32), np.empty(width, np.float32)
    places, flat = np.empty(width, np.uint32), codes.reshape(steps, -1)
    strip_terms = np.empty((STRIP_ROWS, 5, width), np.float32)
    for top in range(0, rows, STRIP_ROWS):
        strip = range(top, min(top + STRIP_ROWS, rows))
        for y in strip:
            _fix_terms(pixels[y], height_km, strip_terms[y - top])
        for step in lit:
            frame = frames[step]
            sun = (frame[0], frame[1], frame[2])
            for y in strip:
                row, fixed, at = pixels[y], strip_terms[y - top], (y + origin[0], origin[1])
                in_twilight = _clear_sky_row(row, fixed, frame, heights, clear)
                here, whole = codes[step, at[0], at[1] :], flat[step]
                for x in range(width):
                    own[x] = overhead[x] = here[x]
                if rim[0] or rim[1]:
                    _find_shading_clouds(
                        row, fixed, sun, heights, height_km, at, rim, codes.shape[1:], places
                    )
                    for x in range(width):
                        overhead[x] = whole[places[x]]
                # From far to near, so that the nearest frame has the last word.
                before, after = (int(frame[_BEFORE]), int(frame[_AFTER])) if in_twilight else (0, 0)
                for distance in range(max(before, after), 0, -1):
                    for other in (step - distance, step + distance):
                        if not step - before <= other <= step + after:
                            continue
                        if other < 0:
                            _hold(earlier[other, y], heights, own, overhead)
                        elif other >= steps:
                            _hold(later[other - steps, y], heights, own, overhead)
                        else:
                            _hold(codes[other, at[0], at[1] :], heights, own, overhead)
                _index_row(own, overhead, heights, shadow_begins, index[step, y])
                _finish_row(own, heights, clear, index[step, y], ghi[step, y], flags[step, y])


@in_place
def _fix_terms(pixels: NDArray, height_km: f32, fixed: NDArray) -> None:
    """Ineichen's terms that depend on elevation alone, and the parallax in rows and columns."""
    for x in range(pixels.shape[1]):
        metres = pixels[ELEVATION, x]
        path = (3.92e-5 * metres + 0.0387) * exp(f32(5.25588) * log(ONE - metres / f32(44331.514)))
        fixed[0, x] = 5.09e-5 * metres + 0.868
        fixed[1, x], fixed[2, x] = path * exp(metres / f32(-8000)), path * exp(metres / f32(-1250))
    for x in range(pixels.shape[1]):
        view = (pixels[VIEW, x], pixels[VIEW + 1, x], pixels[VIEW + 2, x])
        slant = height_km / at_least(pixels[VIEW_COSINE, x], LOWEST_SLANT)
        fixed[3, x] = slant * toward(view, pixels, ROW_RATE, x)
        fixed[4, x] = slant * toward(view, pixels, COLUMN_RATE, x)


@in_place
def _clear_sky_row(
    pixels: NDArray, fixed: NDArray, frame: NDArray, heights: NDArray, clear: NDArray
) -> bool:
    """``radiation.ineichen`` for one row, fused for speed; true if any of it is in twilight."""
    sun, dni_extra = (frame[0], frame[1], frame[2]), frame[_DNI_EXTRA]
    month = int(frame[_MONTH])
    weight = frame[_MONTH] - f32(month)
    before, after = pixels[TURBIDITY + month % 12], pixels[TURBIDITY + (month + 1) % 12]
    in_twilight = False
    for x in range(heights.size):
        heights[x] = toward(sun, pixels, UP, x)
        in_twilight |= (heights[x] > ZERO) & (heights[x] < TWILIGHT)
    for x in range(heights.size):
        c = at_least(heights[x], ZERO)
        airmass = ((f32(1.002432) * c + f32(0.148386)) * c + f32(0.0096467)) / (
            ((c + f32(0.149864)) * c + f32(0.0102963)) * c + f32(0.000303978)
        )
        turbidity = before[x] + (after[x] - before[x]) * weight
        depth = fixed[1, x] + fixed[2, x] * (turbidity - ONE)
        clear[x] = fixed[0, x] * dni_extra * c * exp(-airmass * depth)
    return in_twilight


@inlined
def _moved(start: f32, shift: f32, most: f32, last: f32) -> i32:
    shift = clip(shift, -most, most) if shift == shift else ZERO
    return i32(clip(start + np.rint(shift), ZERO, last))


@in_place
def _find_shading_clouds(
    pixels: NDArray,
    fixed: NDArray,
    sun: Vector,
    heights: NDArray,
    height_km: f32,
    at: tuple[int, int],
    rim: tuple[int, int],
    shape: tuple[int, int],
    places: NDArray,
) -> None:
    """The cloud that shades a pixel lies toward the sun, and is seen away from the satellite."""
    for x in range(places.size):
        slant = height_km / at_least(heights[x], LOWEST_SLANT)
        down = slant * toward(sun, pixels, ROW_RATE, x) - fixed[3, x]
        right = slant * toward(sun, pixels, COLUMN_RATE, x) - fixed[4, x]
        row = _moved(f32(at[0]), down, f32(rim[0]), f32(shape[0] - 1))
        column = _moved(f32(at[1]) + f32(i32(x)), right, f32(rim[1]), f32(shape[1] - 1))
        places[x] = row * shape[1] + column


@in_place
def _hold(others: NDArray, heights: NDArray, own: NDArray, overhead: NDArray) -> None:
    """Give pixels in twilight the code of another frame, where that has a higher sun."""
    for x in range(own.size):
        other, kept, kept_overhead = others[x], own[x], overhead[x]
        holds = (other & INDEX_MASK > 0) & (other & _TWILIGHT_BIT == 0) & (heights[x] < TWILIGHT)
        own[x], overhead[x] = (other if holds else kept), (other if holds else kept_overhead)


@inlined
def _cloud(code: int) -> f32:
    return f32(i32(code & INDEX_MASK)) * (ONE / INDEX_STEPS) - HALF


@inlined
def _rounded(value: f32) -> f32:
    """To 1 part in 4,000. The empty bits halve the size of a file and the time to write it."""
    return i32((f32(value).view(np.int32) + 0x800) & ~0xFFF).view(f32)


@in_place
def _index_row(
    own: NDArray, overhead: NDArray, heights: NDArray, shadow_begins: f32, index: NDArray
) -> None:
    for x in range(own.size):
        here, above = _cloud(own[x]), _cloud(overhead[x])
        shadow = at_most(shadow_begins - here, _DEEPEST_SHADOW)
        cloud = at_least(at_least(above if above > -HALF else here, shadow), _CLEAREST_SKY)
        share = _rounded(clear_sky_index(cloud))
        index[x] = share if (here > -HALF) & (heights[x] > ZERO) else NAN


@in_place
def _finish_row(
    own: NDArray, heights: NDArray, clear: NDArray, index: NDArray, ghi: NDArray, flags: NDArray
) -> None:
    for x in range(own.size):
        lit = _rounded(index[x] * clear[x])
        ghi[x] = ZERO if heights[x] <= ZERO else lit
    for x in range(own.size):
        low, missing = (
            (LOW_SUN if heights[x] < _LOW_SUN else 0),
            (MISSING if index[x] != index[x] else 0),
        )
        doubts = np.uint8((own[x] >> INDEX_BITS) | low | missing)
        flags[x] = np.uint8(NIGHT) if heights[x] <= ZERO else doubts
