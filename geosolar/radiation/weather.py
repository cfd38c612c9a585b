"""The seeded weather that every pixel shares: how bright each day and each hour is, as odds.

A plain random year is a poor basis for a battery, as its worst week is a matter of luck. Here
each month holds the same evenly spaced quantiles, and of many random orders the one is kept whose
dark spells are the most typical.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from geosolar.core.errors import check_range
from geosolar.radiation.solar_days import MAX_YEARS, Calendar

_CANDIDATES = 1500
_SPELL_DAYS = (2, 3, 4, 6, 9, 13)
_EDGE_DAYS = (2, 6)
_MEMORY_HOURS = 48


class Climate(NamedTuple):
    """How days and hours scatter. Levels are relative to the reference clear sky."""

    day_ceiling: float  # the level of a cloudless day
    day_margin: float  # how far the ceiling stays above a mean that nears it
    day_floor: float  # the darkest day, over the month's mean
    day_spread: float  # standard deviation of the log odds
    day_skew: float
    day_memory: float  # correlation from one day to the next
    severity: float  # depth of the dark spells, in standard deviations from those of a random month
    hour_ceiling: float
    hour_margin: float
    hour_floor: float
    hour_spread: float
    hour_memory: float


@cache
def shipped(section: str) -> Any:
    """Coefficients that benchmarks/fit/hourly.py fitted on the measured sites."""
    return json.loads(Path(__file__).with_name("hourly.json").read_text(encoding="utf-8"))[section]


@dataclass(frozen=True)
class Weather:
    calendar: Calendar
    climate: Climate
    day_odds: NDArray[np.float32]  # for each day of the calendar
    hour_odds: NDArray[np.float32]  # for each hour of its axis


def typical_weather(years: int = 1, seed: int = 0) -> Weather:
    """The weather that ``hourly`` gives to twelve monthly means."""
    check_range("The number of years", years, 1, MAX_YEARS)
    return draw_weather(Calendar.typical(years), seed)


def draw_weather(calendar: Calendar, seed: int, climate: Climate | None = None) -> Weather:
    climate = climate or Climate(**shipped("climate"))
    day_random, hour_random = np.random.default_rng(seed).spawn(2)
    scores = np.zeros(calendar.days)
    strata = _strata(calendar.sources, day_random)
    for start, end, stratum in zip(calendar.starts, calendar.ends, strata, strict=True):
        # The first day is always the median one, so that a period holds the same days whether
        # it begins on that day or, across the date line, on the next.
        if end - start > 2:
            scores[start + 1 : end] = _typical_order(end - start - 1, stratum, climate, day_random)
    # Drawn for the widest possible axis, so that the grid's extent changes nothing.
    noise = hour_random.standard_normal(24 * calendar.days + 24 + _MEMORY_HOURS)
    decay = climate.hour_memory ** np.arange(_MEMORY_HOURS + 1)
    clouds = np.convolve(noise, decay / np.linalg.norm(decay), "valid")
    clouds = clouds[12 - calendar.lead :][: calendar.hours]
    return Weather(
        calendar,
        climate,
        day_odds(scores, climate).astype(np.float32),
        np.exp(climate.hour_spread * clouds).astype(np.float32),
    )


def day_odds(scores: NDArray, climate: Climate) -> NDArray:
    """The odds of a bright day, from its standard normal score."""
    return np.exp(climate.day_spread * scores + climate.day_skew * (np.hypot(scores, 1) - 1))


def _strata(sources: NDArray, random: np.random.Generator) -> NDArray:
    """Evenly spaced ranks in 0..1 for the repeats of each month: mild years and harsh ones."""
    strata = np.full(sources.size, 0.5)
    for source in np.flatnonzero(np.bincount(sources) > 1):
        repeats = np.flatnonzero(sources == source)
        strata[repeats] = (random.permutation(repeats.size) + 0.5) / repeats.size
    return strata


def _typical_order(
    days: int, stratum: float, climate: Climate, random: np.random.Generator
) -> NDArray:
    """Normal scores for a run of days, in the order whose dark spells fit ``stratum`` best."""
    series = random.standard_normal((days, _CANDIDATES))
    for day in range(1, days):
        series[day] *= np.sqrt(1 - climate.day_memory**2)
        series[day] += climate.day_memory * series[day - 1]
    scores = ndtri((series.argsort(axis=0).argsort(axis=0) + stratum) / days)
    sums = np.cumsum(np.pad(np.tanh(scores), ((1, 0), (0, 0))), axis=0)
    misfit = np.zeros(_CANDIDATES)
    for length in (n for n in _SPELL_DAYS if 2 * n <= days):
        darkest = (sums[length:] - sums[:-length]).min(axis=0)
        wanted = darkest.mean() + darkest.std() * (ndtri(stratum) - climate.severity)
        misfit += (darkest - wanted) ** 2 / darkest.var()
    # Ordinary first and last days keep the spells of two months from joining by chance.
    for length in (n for n in _EDGE_DAYS if 2 * n <= days):
        for edge in (sums[length], sums[-1] - sums[-1 - length]):
            misfit += edge**2 / edge.var() / 2
    return scores[:, misfit.argmin()]
