"""Sky models for tilted planes, as float32 scalar functions for vectorised numba loops.

Liu–Jordan, Hay–Davies and Perez all divide the diffuse light into three parts, so that a plane
of tilt β at an angle of incidence θ receives

    circumsolar · cos θ + dome · (1 + cos β) / 2 + horizon · sin β.

Temps–Coulson multiplies the dome by two factors instead.
"""

import math

import numpy as np
from numpy import float32 as f32

from geosolar.radiation.diffuse import airmass
from geosolar.radiation.simd import HALF, ONE, ZERO, acos, at_least, at_most, complement, inlined

LIU_JORDAN, TEMPS_COULSON, HAY_DAVIES, PEREZ = range(4)
SKY_MODELS = {
    "perez": PEREZ,
    "hay-davies": HAY_DAVIES,
    "temps-coulson": TEMPS_COULSON,
    "liu-jordan": LIU_JORDAN,
    "isotropic": LIU_JORDAN,
}

_COS_85, _COS_89 = (f32(math.cos(math.radians(zenith))) for zenith in (85, 89))
# Perez et al. (1990), all sites: each clearness bin's lower edge, then F11 to F13 and F21 to F23.
_PEREZ = np.array(
    [
        [1.000, -0.008, 0.588, -0.062, -0.060, 0.072, -0.022],
        [1.065, 0.130, 0.683, -0.151, -0.019, 0.066, -0.029],
        [1.230, 0.330, 0.487, -0.221, 0.055, -0.064, -0.026],
        [1.500, 0.568, 0.187, -0.295, 0.109, -0.152, -0.014],
        [1.950, 0.873, -0.392, -0.362, 0.226, -0.462, 0.001],
        [2.800, 1.132, -1.237, -0.412, 0.288, -0.823, 0.056],
        [4.500, 1.060, -1.600, -0.359, 0.264, -1.127, 0.131],
        [6.200, 0.678, -0.327, -0.250, 0.156, -1.377, 0.251],
    ],
    f32,
)


@inlined
def hay_davies(dni: f32, dhi: f32, cos_zenith: f32, dni_extra: f32) -> tuple[f32, f32]:
    """Circumsolar and dome."""
    anisotropy = at_most(dni / dni_extra, ONE)
    return dhi * anisotropy / at_least(cos_zenith, _COS_89), dhi * (ONE - anisotropy)


@inlined
def perez(dni: f32, dhi: f32, cos_zenith: f32, dni_extra: f32) -> tuple[f32, f32, f32]:
    """Circumsolar, dome and horizon."""
    zenith = acos(cos_zenith)
    brightness = dhi * airmass(cos_zenith) * (ONE / dni_extra)
    clearness = ONE + dni / (dhi * (ONE + f32(1.041) * zenith * zenith * zenith))
    around_sun = along_horizon = ZERO
    # Choosing among all the bins is quicker in a vector than looking one up.
    for row in range(len(_PEREZ)):
        first = _PEREZ[row, 1] + _PEREZ[row, 2] * brightness + _PEREZ[row, 3] * zenith
        second = _PEREZ[row, 4] + _PEREZ[row, 5] * brightness + _PEREZ[row, 6] * zenith
        reached = clearness >= _PEREZ[row, 0]
        around_sun = first if reached else around_sun
        along_horizon = second if reached else along_horizon
    around_sun = at_least(around_sun, ZERO)
    circumsolar = dhi * around_sun / at_least(cos_zenith, _COS_85)
    return circumsolar, dhi * (ONE - around_sun), dhi * along_horizon


@inlined
def temps_coulson(cos_incidence: f32, cos_zenith: f32, cos_tilt: f32) -> f32:
    """The factor on the dome: [1 + sin³(β/2)] · [1 + cos²θ · sin³z]."""
    half_tilt = np.sqrt(at_least((ONE - cos_tilt) * HALF, ZERO))
    low_sun = complement(cos_zenith)
    near_horizon = ONE + half_tilt * half_tilt * half_tilt
    return near_horizon * (ONE + cos_incidence * cos_incidence * low_sun * low_sun * low_sun)
