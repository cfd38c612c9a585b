"""Float32 arithmetic that the compiler can vectorise, which it cannot do with calls to libm.

numba widens an expression to float64 at the first bare literal, hence ``f32(...)`` around each.
"""

import math

import numba
import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

# Fused multiply-add only. The other fast-math flags assume that there is no NaN, or let the
# vector and the scalar end of a loop round differently, so that chunks would change results.
_OPTIONS = {"nogil": True, "cache": True, "fastmath": {"contract"}, "error_model": "numpy"}
compiled = numba.njit(**_OPTIONS)
inlined = numba.njit(forceinline=True, **_OPTIONS)

ZERO, HALF, ONE, PI, NAN = f32(0), f32(0.5), f32(1), f32(math.pi), f32(math.nan)
_LN_2, _ROOT_HALF_BITS = f32(math.log(2)), int(f32(math.sqrt(0.5)).view(np.int32))


def coefficients(*terms: float) -> NDArray[np.float32]:
    """A polynomial for ``horner``, constant term first."""
    return np.array(terms, f32)


_EXP = coefficients(*(1 / math.factorial(power) for power in range(7)))
_ARTANH = coefficients(2, 2 / 3, 2 / 5, 2 / 7)
# Abramowitz and Stegun 4.4.46.
_ACOS = coefficients(
    1.5707963050, -0.2145988016, 0.0889789874, -0.0501743046,
    0.0308918810, -0.0170881256, 0.0066700901, -0.0012624911,
)  # fmt: skip


@inlined
def horner(x: f32, terms: NDArray) -> f32:
    total = terms[-1]
    for power in range(terms.size - 2, -1, -1):
        total = total * x + terms[power]
    return total


@inlined
def at_least(x: f32, low: f32) -> f32:
    """Like ``at_most`` and ``clip``, it lets NaN through."""
    return low if x < low else x


@inlined
def at_most(x: f32, high: f32) -> f32:
    return high if x > high else x


@inlined
def clip(x: f32, low: f32, high: f32) -> f32:
    return at_most(at_least(x, low), high)


@inlined
def complement(x: f32) -> f32:
    """The sine of an angle from its cosine, or the reverse."""
    return np.sqrt(at_least(ONE - x * x, ZERO))


@inlined
def exp(x: f32) -> f32:
    """Right to a few parts in a million; arguments are held within ±60."""
    x = clip(x, f32(-60), f32(60))
    # Adding 1.5 × 2²³ rounds to a whole number and leaves that number in the low bits.
    shifted = f32(x * f32(1 / math.log(2)) + f32(12582912))
    rest = x - (shifted - f32(12582912)) * _LN_2
    return horner(rest, _EXP) * np.int32((shifted.view(np.int32) + 127) << 23).view(f32)


@inlined
def log(x: f32) -> f32:
    """For positive, finite arguments."""
    bits = f32(x).view(np.int32)
    power = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> 23)
    mantissa = np.int32(bits - (power << 23)).view(f32)
    ratio = (mantissa - ONE) / (mantissa + ONE)
    return f32(power) * _LN_2 + ratio * horner(ratio * ratio, _ARTANH)


@inlined
def acos(x: f32) -> f32:
    size = at_most(abs(x), ONE)
    angle = np.sqrt(ONE - size) * horner(size, _ACOS)
    return PI - angle if x < 0 else angle
