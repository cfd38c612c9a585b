"""When the load draws its energy: presets, and the user's day or year, in local time."""

from dataclasses import dataclass
from datetime import tzinfo

import numba
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from geosolar.core.errors import InputError, choose
from geosolar.core.time import HOUR, solar_offset

# Relative draw in each hour from midnight. These are sketches of a use, not measurements.
PROFILES = {
    "flat": (1,) * 24,
    "daytime": (1,) * 7 + (4,) + (10,) * 8 + (4,) + (1,) * 7,
    "evening": (1,) * 6 + (3, 3) + (2,) * 9 + (5, 10, 10, 10, 10, 5, 2),
    "night": (10,) * 6 + (1,) * 12 + (10,) * 6,
}
YEAR_HOURS = (8760, 8784)
_LEAP_DAY = 59


def hourly_profile(profile: str | ArrayLike) -> NDArray[np.float64]:
    """A preset by name, or 24, 8,760 or 8,784 hourly values, checked."""
    if isinstance(profile, str) and "." not in profile:
        return np.array(choose(profile, PROFILES, "load profile"), float)
    try:
        hours = np.asarray(profile, float).squeeze()
    except (TypeError, ValueError):
        raise InputError(
            f"The load profile '{profile}' is neither a preset nor numbers. In Python, pass the "
            f"hourly values, or one of: {', '.join(PROFILES)}."
        ) from None
    if hours.ndim != 1 or hours.size not in (24, *YEAR_HOURS):
        raise InputError(
            f"The load profile has {hours.size} values. Give 24 for a day, or 8760 or 8784 for a "
            "year, one for each hour."
        )
    if (bad := np.flatnonzero(~np.isfinite(hours) | (hours < 0))).size:
        raise InputError(
            f"Value {bad[0] + 1} of the load profile is {hours[bad[0]]:g}. Give zero or more."
        )
    if not hours.any():
        raise InputError("The load profile is zero throughout. Give the load in each hour.")
    return hours


def _look_up(profile: NDArray, local: pd.DatetimeIndex) -> NDArray:
    """The profile at local times. A common year's 28 February also serves for the 29th."""
    if profile.size == 24:
        return profile[local.hour]
    day = local.day_of_year.to_numpy() - 1
    day = day + (day >= _LEAP_DAY) * (int(profile.size == YEAR_HOURS[1]) - local.is_leap_year)
    return profile[24 * day + local.hour]


@numba.njit(nogil=True, cache=True)
def _between(so_far: NDArray, firsts: NDArray, step: float, steps: int) -> NDArray:
    """(pixel, step) rises of a running total, from each pixel's fractional first position."""
    load = np.empty((firsts.size, steps), np.float32)
    for pixel in range(firsts.size):
        before = 0.0
        for edge in range(steps + 1):
            position = firsts[pixel] + edge * step
            whole = np.uint64(position)
            after = so_far[whole + np.uint64(1)]
            now = so_far[whole] + (position - whole) * (after - so_far[whole])
            if edge:
                load[pixel, edge - 1] = now - before
            before = now
    return load


@dataclass(frozen=True)
class Demand:
    """A profile laid along a record, as a running total in days of its mean load."""

    so_far: NDArray
    # Where the record starts on ``so_far``, its step, and an hour, all in that total's steps.
    first: float
    step: float
    hour: int
    steps: int
    follows_sun: bool

    @classmethod
    def along(
        cls,
        profile: NDArray,
        start: np.datetime64,
        step: np.timedelta64,
        steps: int,
        zone: tzinfo | None = None,
    ) -> "Demand":
        """The profile's hours are those of the time ``zone``, or else of local mean solar time."""
        origin = start.astype("datetime64[D]") - 1
        # Some zones lie a half or a quarter of an hour off UTC.
        hour = 1 if zone is None else 4
        hours = int((start - origin + steps * step) / HOUR) + 26
        clock = pd.date_range(origin, periods=hours * hour, freq=f"{60 // hour}min")
        if zone is not None:
            clock = clock.tz_localize("UTC").tz_convert(zone)
        draws = _look_up(profile, clock) / (24 * hour * profile.mean())
        return cls(
            np.concatenate([[0.0], np.cumsum(draws)]),
            float((start - origin) / HOUR * hour),
            float(step / HOUR * hour),
            hour,
            steps,
            follows_sun=zone is None and bool(np.ptp(profile) > 0),
        )

    def at(self, lon: NDArray) -> NDArray[np.float32]:
        """(pixel, step) loads; a single row where it serves every pixel."""
        shifts = solar_offset(lon) / HOUR * self.hour if self.follows_sun else np.zeros(1)
        return _between(self.so_far, self.first + shifts, self.step, self.steps)
