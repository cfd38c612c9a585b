"""Hourly GHI from the means of months or days, under a shared synthetic weather.

A period's energy is shared among its days, and each day's among its hours, between a floor and a
ceiling that follow a reference clear sky. Nothing but the means and the position enters, so the
result is as smooth as the input.
"""

import numpy as np
from numpy.typing import NDArray

from geosolar.radiation.sharing import TINY, share_out
from geosolar.radiation.simd import compiled
from geosolar.radiation.solar_days import pixels_by_shift
from geosolar.radiation.weather import Weather

# Days must change their date somewhere. The weather's do so in the Bering Strait, so that Fiji and
# Chukotka each have one sky.
_DATE_LINE = -168.75
_TILE = 128
_HALF = np.float32(0.5)


def synthetic_ghi(means: NDArray, lat: NDArray, lon: NDArray, weather: Weather) -> NDArray:
    """(hour, pixel) float32 W/m² on ``weather.calendar.time``, from (period, pixel) kWh/m² a day.

    A period without a mean is NaN, and pixels without any are skipped.
    """
    calendar, climate = weather.calendar, weather.climate
    ghi = np.full((calendar.hours, lat.size), np.nan, np.float32)
    periods = np.stack([calendar.starts, calendar.ends, calendar.sources], axis=1)
    day_bounds = np.float32([climate.day_ceiling, climate.day_margin, climate.day_floor])
    hour_bounds = np.float32([climate.hour_ceiling, climate.hour_margin, climate.hour_floor])
    for shift, group in pixels_by_shift(means, lat, lon):
        rows = calendar.rows(shift)
        past_antimeridian = (lon[group] + 180) % 360 - 180 < _DATE_LINE
        for ahead in np.unique(past_antimeridian):
            odds = np.roll(weather.day_odds, -int(ahead))
            alike = group[past_antimeridian == ahead]
            for pixels in np.split(alike, range(_TILE, alike.size, _TILE)):
                _synthesise(
                    np.ascontiguousarray(np.maximum(means[:, pixels], 0) * 1000, np.float32),
                    place_terms(lat[pixels], lon[pixels]),
                    (calendar.track, rows, periods),
                    (odds, day_bounds, weather.hour_odds, hour_bounds),
                    pixels.astype(np.uint64),
                    ghi,
                )
    return ghi


def place_terms(lat: NDArray, lon: NDArray) -> NDArray[np.float32]:
    """(3, pixel) direction of the zenith: north, Greenwich and east components."""
    phi, lam = np.radians(lat.astype(float)), np.radians(lon.astype(float))
    terms = [np.sin(phi), np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam)]
    return np.array(terms, np.float32)


@compiled
def _mean_above_zero(first: float, last: float) -> float:
    """The mean of the positive part of a straight line."""
    positive = max(first, np.float32(0)) + max(last, np.float32(0))
    return _HALF * positive * positive / (abs(first) + abs(last) + TINY)


@compiled
def reference_sky(track: NDArray, rows: NDArray, place: NDArray) -> NDArray:
    """(row, pixel) hourly GHI under one clear atmosphere, the same everywhere."""
    clear = np.empty((rows.size, place.shape[1]), np.float32)
    for hour in range(rows.size):
        sin_dec, cos_dec, sin_gha, cos_gha, _, sin_half, cos_half, extra = track[rows[hour]]
        polar, along = np.float32(sin_dec), np.float32(cos_dec * cos_gha)
        across, top = np.float32(cos_dec * sin_gha), np.float32(0.83 * extra)
        keep, turn = np.float32(cos_half), np.float32(sin_half)
        for pixel in range(place.shape[1]):
            level = polar * place[0, pixel]
            swing = along * place[1, pixel] - across * place[2, pixel]
            fall = turn * (across * place[1, pixel] + along * place[2, pixel])
            middle, ends = level + swing, level + swing * keep
            height = _HALF * (
                _mean_above_zero(ends + fall, middle) + _mean_above_zero(middle, ends - fall)
            )
            # The 0.02 is the diffuse light of a sun on the horizon.
            clear[hour, pixel] = (
                top * height * (height + np.float32(0.02)) / (height + np.float32(0.1))
            )
    return clear


@compiled
def scatter(clear: NDArray, odds: NDArray, total: NDArray, bounds: NDArray) -> NDArray:
    """Share each pixel's ``total`` among (part, pixel) steps with the given (part,) odds."""
    parts, pixels = clear.shape
    ceiling, margin, floor = bounds[0], bounds[1], bounds[2]
    level = np.zeros(pixels, np.float32)
    for part in range(parts):
        for pixel in range(pixels):
            level[pixel] += clear[part, pixel]
    room, above_floor = np.empty(pixels, np.float32), np.empty(pixels, np.float32)
    for pixel in range(pixels):
        level[pixel] = total[pixel] / (level[pixel] + TINY)
        gap = ceiling - min(level[pixel], np.float32(10))
        headroom = _HALF * gap + np.sqrt(_HALF * gap * _HALF * gap + margin * margin)
        room[pixel] = level[pixel] * (np.float32(1) - floor) + headroom
        above_floor[pixel] = total[pixel] * (np.float32(1) - floor)
    capacity, spread, out = np.empty_like(clear), np.empty_like(clear), np.empty_like(clear)
    for part in range(parts):
        for pixel in range(pixels):
            capacity[part, pixel] = clear[part, pixel] * room[pixel]
            spread[part, pixel] = odds[part]
    share_out(capacity, spread, above_floor, 3, out)
    for part in range(parts):
        for pixel in range(pixels):
            out[part, pixel] += floor * level[pixel] * clear[part, pixel]
    return out


@compiled
def _synthesise(
    means: NDArray, place: NDArray, when: tuple, sky: tuple, pixels: NDArray, ghi: NDArray
) -> None:
    track, rows, periods = when
    day_odds, day_bounds, hour_odds, hour_bounds = sky
    for period in range(periods.shape[0]):
        start, end, source = periods[period]
        clear = reference_sky(track, rows[start:end].ravel(), place)
        clear_days = np.zeros((end - start, pixels.size), np.float32)
        for hour in range(clear.shape[0]):
            for pixel in range(pixels.size):
                clear_days[hour // 24, pixel] += clear[hour, pixel]
        total = means[source] * np.float32(end - start)
        days = scatter(clear_days, day_odds[start:end], total, day_bounds)
        for day in range(end - start):
            today = rows[start + day]
            hours = scatter(
                clear[24 * day : 24 * day + 24], hour_odds[today], days[day], hour_bounds
            )
            for hour in range(24):
                row = ghi[today[hour]]
                for pixel in range(pixels.size):
                    row[pixels[pixel]] = hours[hour, pixel]
