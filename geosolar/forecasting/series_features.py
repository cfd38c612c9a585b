"""What a pixel's own past says about its future, from what is known at the origin alone.

A clear-sky model misses a site's haze, horizon and sensor, most of all at low sun. So values are
taken as a share of the *ceiling*: the clear-sky index that the brightest tenth of the last days
reached at the same time of day.
"""

import numba
import numpy as np
from numpy.typing import NDArray

from geosolar.forecasting.series import DAYLIGHT, TYPICAL_INDEX, Series, brightness, last_known

MAX_DAYS = 30
_FULL_SUN = 1000.0
_BRIGHTEST = 4  # Enough ranks to interpolate the 90th percentile of MAX_DAYS values.


@numba.njit(nogil=True, cache=True)
def _running_totals(values: NDArray, clear: NDArray, marks: NDArray) -> NDArray:
    """(2, mark, pixel): clear sky, and clear sky times value, summed up to each mark."""
    pixels = values.shape[1]
    totals, running = np.zeros((2, marks.size, pixels)), np.zeros((2, pixels))
    weights, sums = running[0], running[1]
    for n in range(1, marks.size):
        for row in range(marks[n - 1], marks[n]):
            line, sun = values[row], clear[row]
            for pixel in range(pixels):
                known = not np.isnan(line[pixel])
                weights[pixel] += sun[pixel] if known else 0.0
                sums[pixel] += sun[pixel] * line[pixel] if known else 0.0
        totals[:, n] = running
    return totals


@numba.njit(nogil=True, cache=True)
def _same_time_of_day(index: NDArray, first: int, last: int, day_steps: int, days: int) -> NDArray:
    """(3, row, pixel): count, sum and ceiling of each row and the whole days before it."""
    pixels = index.shape[1]
    found = np.zeros((3, last + 1 - first, pixels), np.float32)
    brightest, passed_on = np.empty((_BRIGHTEST, pixels), np.float32), np.empty(pixels, np.float32)
    for n in range(last + 1 - first):
        counts, sums = found[0, n], found[1, n]
        brightest[:] = 0
        for row in range(first + n, max(-1, first + n - days * day_steps), -day_steps):
            line = index[row]
            for pixel in range(pixels):
                known = not np.isnan(line[pixel])
                passed_on[pixel] = line[pixel] if known else 0
                counts[pixel] += known
                sums[pixel] += passed_on[pixel]
            for rank in range(_BRIGHTEST):
                kept = brightest[rank]
                for pixel in range(pixels):
                    old, new = kept[pixel], passed_on[pixel]
                    kept[pixel], passed_on[pixel] = max(old, new), min(old, new)
        for pixel in range(pixels):
            position = max(counts[pixel] - 1, 0) / 10
            rank = int(position)
            above, below = brightest[rank, pixel], brightest[rank + 1, pixel]
            # A few days may all have been dull, so the model's clear sky sets a floor.
            floor = 1 - 0.02 * min(counts[pixel], 10)
            found[2, n, pixel] = max(above + (position - rank) * (below - above), floor)
    return found


def _window_means(
    values: NDArray, clear: NDArray, rows: NDArray, lengths: list[int], fallback: NDArray | float
) -> list[NDArray]:
    """Sun-weighted means up to each row, over ever shorter windows.

    An empty window takes the value of the one before, so gaps and nights leave no holes.
    """
    starts = np.maximum(rows + 1 - np.array([*lengths, 0])[:, None], 0)
    marks, where = np.unique(starts, return_inverse=True)
    totals = _running_totals(values, clear, marks)
    *firsts, last = where.reshape(starts.shape)
    means = [fallback]
    for first in firsts:
        weight, total = (totals[:, last] - totals[:, first]).astype(np.float32)
        means.append((total + DAYLIGHT * means[-1]) / (weight + DAYLIGHT))
    return means[1:]  # type: ignore[return-value]


class SeriesFeatures:
    """Features of some rising origins, each an (origin, pixel) array."""

    def __init__(self, series: Series, origins: NDArray, days: int) -> None:
        self._series, self._origins = series, origins
        day = series.day_steps
        hour = max(1, round(1 / series.step_hours))
        self._first = first = int(origins[0]) - day - hour
        self._counts, self._sums, self._ceilings = _same_time_of_day(
            series.index, first, int(origins[-1]), day, days
        )
        # From here on, rows count from ``first``, which may lie before the series begins.
        rows = origins - first
        recent, lacking = slice(max(first, 0), origins[-1] + 1), ((max(-first, 0), 0), (0, 0))
        index = np.pad(series.index[recent], lacking, constant_values=np.nan)
        clear = np.pad(series.clear[recent], lacking)
        share = np.minimum(index / self._ceilings, 1.3)
        jumps = np.full_like(share, np.nan)
        jumps[hour:] = np.abs(share[hour:] - share[:-hour])

        def steps(*hours: float) -> list[int]:
            return [max(1, round(length / series.step_hours)) for length in hours]

        past_days = [days * day, min(days, 7) * day, min(days, 3) * day]
        long_means = _window_means(series.index, series.clear, origins, past_days, TYPICAL_INDEX)
        self._long_mean = long_means[0]
        means = _window_means(share, clear, rows, steps(24, 12, 6, 3, 2, 1), long_means[-1])
        unrest = [np.sqrt(j) for j in _window_means(jumps, clear, rows, steps(24, 6, 3), 0.1)]
        held, age = last_known(share, rows)
        self.held = np.where(age < day, held, means[0])
        earlier = share[rows - hour]
        change = np.where(np.isnan(earlier), 0, self.held - earlier)
        self.fresh = brightness(clear[rows]) / (1 + age * series.step_hours)
        self._ceiling = self._ceilings[rows]
        sun, rising = self._sun(0)
        anomaly = self.held - TYPICAL_INDEX
        self._own = [
            *long_means,
            *means[:-1],
            *unrest,
            change,
            np.abs(change),
            self._usual(rows),
            self._ceiling,
            np.log1p(self._counts[rows]) / 3,
            sun,
            rising,
            # A clear sky lasts, a dull one less so, and a broken one least.
            np.minimum(self.held, 0.5),
            np.maximum(self.held, 0.85),
            np.maximum(self.held, 1),
            (self.held - means[2]) * unrest[-1],
            *(anomaly * factor for factor in (unrest[-1], sun, rising, change, long_means[0])),
            anomaly * np.sqrt(np.abs(change)),
            *self._beam(days * day, hour, anomaly),
        ]

    def _beam(self, memory: int, hour: int, anomaly: NDArray) -> list[NDArray]:
        """How much more direct light came than is usual for the index; zero without DNI.

        It tells broken cloud, which passes, from a veil of the same brightness, which stays.
        """
        series, origins = self._series, self._origins
        if "dni" not in series.extra:
            return [np.zeros_like(anomaly)] * 4
        beam = np.clip(series.extra["dni"] / np.maximum(series.extra["clear_dni"], 100), 0, 1.5)
        excess = beam - np.clip((series.index - 0.35) / 0.65, 0, 1) ** 1.5
        usual, lately = _window_means(excess, series.clear, origins, [memory, 4 * hour], 0.0)
        now, before = excess[origins], excess[np.maximum(origins - hour, 0)]
        features = (now - usual, lately - usual, (now - usual) * anomaly, now - before)
        return [np.nan_to_num(values) for values in features]

    def _usual(self, rows: NDArray) -> NDArray:
        mean = (self._sums[rows] + 8 * self._long_mean) / (self._counts[rows] + 8)
        return mean / self._ceilings[rows]

    def _sun(self, lead: int) -> tuple[NDArray, NDArray]:
        """How high the sun stands, and how fast it rises."""
        rows, clear = self._origins + lead, self._series.clear
        rising = (clear[rows] - clear[np.maximum(rows - 1, 0)]) / (250 * self._series.step_hours)
        return np.sqrt(clear[rows] / _FULL_SUN), np.clip(rising, -1, 1)

    def at(self, lead: int) -> tuple[NDArray, NDArray, list[NDArray]]:
        """The target's ceiling, the usual share of it, and all further features."""
        day = self._series.day_steps
        rows = self._origins + lead - day * -(-lead // day) - self._first
        ceiling = self._ceilings[rows]
        ratio = self._ceiling / ceiling - 1
        log_lead = np.full_like(ceiling, np.log(max(lead * self._series.step_hours, 1)))
        further = [ceiling, ratio * (1 - self.held), *self._sun(lead), log_lead]
        return ceiling, self._usual(rows), [*self._own, *further]
