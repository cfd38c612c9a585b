"""Fill the gaps of a record of PV yield. A gap is never darkness.

1. A missing step with the sun down is zero, and is not counted.
2. Where more than ``LONG_GAP_DAYS`` in a row have no daylight value, each takes the same date of
   the nearest year that has it. Without such a year it is left out, with its load.
3. Up to ``SHORT_GAP_HOURS`` are interpolated.
4. The rest repeat the same time of day: the first half of a gap from the days just before it,
   and the second half from those just after, which keeps the season and the runs of bad days.
"""

import math

import numba
import numpy as np
from numpy.typing import NDArray

LONG_GAP_DAYS = 14
SHORT_GAP_HOURS = 3


@numba.njit(nogil=True, cache=True)
def _run_end(flags: NDArray, start: int) -> int:
    while start < flags.size and flags[start]:
        start += 1
    return start


@numba.njit(nogil=True, cache=True)
def _borrow_years(sun: NDArray, absent: NDArray, per_day: int) -> NDArray:
    """Apply rule 2, and tell which days are left out."""
    left_out = np.zeros(absent.size, np.bool_)
    start = 0
    while start < absent.size:
        end = _run_end(absent, start)
        for day in range(start, end if end - start > LONG_GAP_DAYS else start):
            left_out[day] = True
            for turn in range(2, 2 * (absent.size // 365) + 2):
                donor = day + round(365.25 * (turn // 2)) * (1 if turn % 2 else -1)
                if 0 <= donor < sun.size // per_day and not absent[donor]:
                    for step in range(day * per_day, min((day + 1) * per_day, sun.size)):
                        sun[step] = sun[step + (donor - day) * per_day]
                    left_out[day] = False
                    break
        start = end + 1
    return left_out


@numba.njit(nogil=True, cache=True)
def _interpolate(sun: NDArray, longest: int) -> None:
    missing = np.isnan(sun)
    start = 0
    while start < sun.size:
        end = _run_end(missing, start)
        if 0 < end - start <= longest and end - start < sun.size:
            before = sun[start - 1] if start else sun[end]
            after = sun[end] if end < sun.size else before
            for step in range(start, end):
                sun[step] = before + (after - before) * (step - start + 1) / (end - start + 1)
        start = end + 1


@numba.njit(nogil=True, cache=True)
def _repeat_days(series: NDArray) -> None:
    """Apply rule 4 to one time of day."""
    missing = np.isnan(series)
    start = 0
    while start < series.size:
        end = _run_end(missing, start)
        half = (end - start + 1) // 2
        for day in range(start, end):
            wanted = day - half if day < start + half else day + half
            for turn in range(2 * series.size + 2 * half):
                donor = wanted + (turn + 1) // 2 * (-1 if turn % 2 else 1)
                if 0 <= donor < series.size and not missing[donor]:
                    series[day] = series[donor]
                    break
        start = end + 1


@numba.njit(nogil=True, cache=True)
def fill_gaps(sun: NDArray, lit: NDArray, per_day: int) -> tuple[int, int, float]:
    """Fill one pixel in place, leaving NaN on the days left out.

    Returns the daylight steps filled, the days left out, and the share of daylight steps that
    were known on the days outside long gaps.
    """
    days = -(-sun.size // per_day)
    known, unknown = np.zeros(days, np.int64), np.zeros(days, np.int64)
    for step in range(sun.size):
        if not math.isnan(sun[step]):
            known[step // per_day] += lit[step]
        elif lit[step]:
            unknown[step // per_day] += 1
        else:
            sun[step] = 0.0
    absent = np.empty(days, np.bool_)
    for day in range(days):
        absent[day] = unknown[day] > 0 and known[day] == 0
    if not known.sum() and unknown.sum():
        sun[:] = math.nan
        return 0, days, 0.0
    left_out = _borrow_years(sun, absent, per_day)
    _interpolate(sun, SHORT_GAP_HOURS * per_day // 24)
    for slot in range(per_day):
        _repeat_days(sun[slot::per_day])
    # A time of day that was never seen has only its neighbours to go by.
    _interpolate(sun, sun.size)
    filled = scattered = 0
    for day in range(days):
        if left_out[day]:
            sun[day * per_day : (day + 1) * per_day] = math.nan
        else:
            filled += unknown[day]
        scattered += 0 if absent[day] else unknown[day]
    return filled, left_out.sum(), 1 - scattered / max(1, known.sum() + scattered)
