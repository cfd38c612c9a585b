"""The published and the default shapes of a day, by name."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from geosolar.radiation import day_shapes
from geosolar.radiation.adaptive_shape import adaptive
from geosolar.radiation.day_sky import DaySky, Shape, day_sum


def _of_angles(sky: DaySky, formula: Callable[[NDArray, NDArray], NDArray]) -> NDArray:
    return formula(sky.hour_angle, sky.sunset)


def _kaplanis_kaplani(sky: DaySky) -> NDArray:
    """The attenuation is that which dims the day's mean path through the air to its clearness."""
    path = day_sum(day_shapes.air_path_km(sky.up) * sky.sunlit) / (day_sum(sky.sunlit) + 1e-9)
    attenuation = -np.log(sky.clearness) / np.maximum(path, 1)
    return day_shapes.kaplanis_kaplani(sky.hour_angle, sky.sunset, sky.up, attenuation)


SHAPES: dict[str, Shape] = {
    "adaptive": adaptive,
    "liu-jordan": partial(_of_angles, formula=day_shapes.liu_jordan),
    "collares-pereira-rabl": partial(_of_angles, formula=day_shapes.collares_pereira_rabl),
    "garg": partial(_of_angles, formula=day_shapes.garg),
    "jain": partial(_of_angles, formula=day_shapes.jain),
    "baig": partial(_of_angles, formula=day_shapes.baig),
    "kaplanis": partial(_of_angles, formula=day_shapes.kaplanis),
    "kaplanis-kaplani": _kaplanis_kaplani,
}
