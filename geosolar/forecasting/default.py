"""The default model: a first guess from the pixel's past, refitted to the place and its map.

The first guess is a regression that ships with geosolar, fitted to measured sites. It holds what
is true everywhere, so a short history is enough. A second regression learns the rest from the
input: the site's habits and, on a grid, what the neighbourhood and the clouds' motion add.
"""

import json
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geosolar.core.errors import warn
from geosolar.core.grid import is_grid
from geosolar.core.progress import tracked
from geosolar.core.time import DAY, solar_offset
from geosolar.forecasting import map_features
from geosolar.forecasting.learning import FOLDS, FRESH, Caution, Examples, Regression, learn
from geosolar.forecasting.method import History, Method, past_origins
from geosolar.forecasting.record import Record
from geosolar.forecasting.series import MAX_INDEX, Series, knots
from geosolar.forecasting.series_features import MAX_DAYS, SeriesFeatures
from geosolar.forecasting.training import Effort

FIRST_GUESS = Path(__file__).with_name("first_guess.json")
_BAND = (-0.3, 0.0, 0.2)
_SMALLEST_MAP = 8
_EXAMPLES = 300_000
_CELLS_TO_LEARN_FROM = 30_000_000
_PIECE = 2048  # Examples at a time, which stay in the processor's cache.
_STEADY_DAYS = 14


@lru_cache(maxsize=1)
def shipped_first_guess() -> xr.Dataset:
    stored = xr.Dataset.from_dict(json.loads(FIRST_GUESS.read_text(encoding="utf-8")))
    return stored.astype(np.float32)


def own_features(features: SeriesFeatures, lead: int) -> tuple[NDArray, list[NDArray]]:
    """The ceiling, and the first guess's features in the order that ``learning`` expects."""
    ceiling, usual, further = features.at(lead)
    band = [np.full_like(usual, offset) for offset in _BAND]
    return ceiling, [features.held, features.fresh, usual, *band, *further]


def _around(series: Series, number: int) -> list[NDArray]:
    """The map's features at one lead; none for a site."""
    if "near" not in series.extra:
        return []
    near, upwind = series.extra["near"], series.extra["upwind"]
    followed = number < upwind.shape[2]
    return [*near, *(upwind[:, :, number] if followed else np.zeros_like(upwind[:, :, 0]))]


def _with_first_guess(table: NDArray, own: int, first_guess: Regression, number: int) -> NDArray:
    """Put the first guess and its band in their rows; the usual value moves to the last row."""
    guess = first_guess.predict(table[:own], number)
    table = np.vstack([table, table[2]])
    table[2], table[3:6] = guess[0], guess[1:] - guess[0]
    return table


def _stacked(features: list[NDArray], rows: NDArray) -> NDArray:
    table = np.empty((len(features), rows.size), np.float32)
    unbroken = rows.size and rows[-1] - rows[0] + 1 == rows.size
    chosen = slice(rows[0], rows[-1] + 1) if unbroken else rows
    for line, values in zip(table, features, strict=True):
        line[:] = values.reshape(-1)[chosen]
    return table


def examples_of(
    series: Series,
    origins: NDArray,
    leads: NDArray,
    days: int,
    share: float,
    rng: np.random.Generator,
    first_guess: xr.Dataset | None,
) -> Iterator[Examples]:
    """A random share of the forecasts from these origins whose outcome is known."""
    features, hours = SeriesFeatures(series, origins, days), leads * series.step_hours
    fold_days = int(np.clip(len(series.clear) // series.day_steps // 16, 1, 20))
    guesser = None if first_guess is None else Regression(first_guess, hours)
    for number, lead in enumerate(leads):
        ceiling, own = own_features(features, lead)
        index, clear = series.index[origins + lead], series.clear[origins + lead]
        rows = np.flatnonzero(~np.isnan(index) & (rng.random(index.shape) < share))
        table = _stacked([*own, *_around(series, number)], rows)
        if guesser is not None:
            table = _with_first_guess(table, len(own), guesser, number)
        local = series.middles[origins + lead, None] + solar_offset(series.lon)
        day = (local - np.datetime64(0, "s")) // DAY
        yield Examples(
            features=table.T,
            target=(index / ceiling).ravel()[rows],
            # Errors count in W/m², but the full square would waste the dull months' examples.
            weight=(clear * ceiling).ravel()[rows] ** 1.3 * (0.2 + 0.8 * table[FRESH]),
            lead_hours=np.full(rows.size, hours[number]),
            fold=day.ravel()[rows] // fold_days % FOLDS,
        )


def _with_maps(
    history: History, origins: NDArray, leads: NDArray
) -> Iterator[tuple[Series, NDArray]]:
    """Groups of origins, each with the sample pixels of one tile and their map features."""
    record = history.record
    rows, columns = np.divmod(record.sample_points, record.cube.sizes["x"])
    sampled = []
    for line in map_features.tiles(record.cube.sizes["y"], record.cube.sizes["x"]):
        for (y, x), wide in line:
            inside = (y.start <= rows) & (rows < y.stop) & (x.start <= columns) & (columns < x.stop)
            sampled += [(wide, np.flatnonzero(inside))] if inside.any() else []
    size = int(np.clip(2_000_000 // record.pixels, 4, 300))
    groups = np.array_split(origins, -(-origins.size // size))
    for number, group in enumerate(tracked(groups, "Following clouds")):
        wide, points = sampled[number % len(sampled)]
        parts = map_features.features_at(record, group, leads, wide, rows[points], columns[points])
        near, upwind = parts.compute()
        yield history.sample.at_pixels(points).with_extra(near=near, upwind=upwind), group


def _caution(sample: Series, on_map: bool) -> Caution:
    """A map teaches in days what a site does not in a year, and hourly sites are well guessed."""
    days = np.unique(np.flatnonzero(~np.isnan(sample.index).all(axis=1)) // sample.day_steps).size
    widening = 1 + 1.5 / days
    if on_map:
        # Its bands fit the season so closely that they need some room for the next.
        return Caution(0.1 / days, 1, days / (days + 3), 1.05 + 0.3 / days)
    if sample.step_hours < 1:
        return Caution(100 / days, 1, days / (days + 90), widening)
    return Caution(365 / days, 0.5, 0.5 * days / (days + 90), widening)


def _fit(history: History) -> xr.Dataset:
    record, sample, leads = history.record, history.sample, knots(history.leads)
    if len(record) < _STEADY_DAYS * record.day_steps:
        warn(f"With under {_STEADY_DAYS} days of history, the quantiles are rough.")
    first_guess = shipped_first_guess()
    on_map = is_grid(record.cube) and min(record.cube[record.variable].shape[1:]) >= _SMALLEST_MAP
    # Frames are costly to read, and on a map a longer memory adds nothing.
    days = int(np.clip(336 // record.day_steps, 3, 14)) if on_map else MAX_DAYS
    count = int(np.clip(_CELLS_TO_LEARN_FROM // record.pixels, 200, 4000 if on_map else 50_000))
    origins = past_origins(history, count)
    known = (~np.isnan(sample.index)).mean(axis=1)
    origins = origins[known[origins[:, None] + leads].any(axis=1)]
    expected = known[origins[:, None] + leads].sum() * sample.lat.size
    pieces = np.array_split(origins, max(1, origins.size * sample.lat.size // 200_000))
    groups = _with_maps(history, origins, leads) if on_map else ((sample, part) for part in pieces)
    rng = np.random.default_rng(history.seed)
    examples = Examples.joined(
        part
        for series, group in groups
        for part in examples_of(series, group, leads, days, _EXAMPLES / expected, rng, first_guess)
    )
    effort = Effort(hidden=16, updates=6000) if on_map else Effort(hidden=12, updates=3000)
    caution = _caution(sample, on_map)
    stored = learn(examples, leads * sample.step_hours, effort, caution, history.seed)
    # A saved model must outlive the release whose first guess it was fitted to.
    names = [*first_guess.dims, *first_guess.data_vars]
    stored = stored.assign(first_guess.rename({name: f"first_{name}" for name in names}))
    return stored.assign_attrs(memory_days=days, uses_map=int(on_map))


def _first_guess_of(stored: xr.Dataset) -> xr.Dataset:
    part = stored[[name for name in stored.data_vars if str(name).startswith("first_")]]
    names = [*part.dims, *part.data_vars]
    return part.rename({name: str(name).removeprefix("first_") for name in names})


def _predict(stored: xr.Dataset, series: Series, origins: NDArray, leads: NDArray) -> NDArray:
    hours = leads * series.step_hours
    first_guess, regression = Regression(_first_guess_of(stored), hours), Regression(stored, hours)
    features = SeriesFeatures(series, origins, int(stored.attrs["memory_days"]))
    result = np.empty((4, origins.size, leads.size, series.lat.size), np.float32)
    for number, lead in enumerate(leads):
        ceiling, own = own_features(features, lead)
        flat = [np.ascontiguousarray(values) for values in (*own, *_around(series, number))]
        clear = series.clear[origins + lead]
        shares, sunlit = np.zeros((4, clear.size), np.float32), np.flatnonzero(clear > 0)
        for start in range(0, sunlit.size, _PIECE):
            rows = sunlit[start : start + _PIECE]
            table = _with_first_guess(_stacked(flat, rows), len(own), first_guess, number)
            shares[:, rows] = regression.predict(table, number)
        index = np.clip(shares.reshape(4, *clear.shape) * ceiling, 0, MAX_INDEX)
        result[:, :, number] = index * clear
    return result


def _maps(
    stored: xr.Dataset, record: Record, origins: NDArray, leads: NDArray
) -> dict[str, xr.DataArray]:
    return map_features.feature_maps(record, origins, leads) if stored.attrs["uses_map"] else {}


DEFAULT = Method(_fit, _predict, 3, own_quantiles=True, uses_dni=True, maps=_maps)
