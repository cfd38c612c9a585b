"""Kernels that find each pixel's clear ground: within a time slot, then across the day.

Clear days repeat one value, while clouds scatter above it and shadows below. So the reference is
the lowest tight cluster, which neither a shadow nor a bad frame can move.
"""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from geosolar.radiation.simd import ONE, ZERO, at_least, at_most, clip, compiled, in_place
from geosolar.satellite.quality import ENOUGH_DAYS
from geosolar.satellite.reflectance import (
    GAIN,
    LARGEST,
    OFFSET,
    STEPS,
    STRIP_ROWS,
    TWILIGHT,
    apparent,
    haze,
    toward,
)
from geosolar.satellite.scene import UP, VIEW, VIEW_COSINE

# The low bits of a slot's estimate: how firm its cluster is, and whether its days are few.
_LOOSE, _WEAK, _FIRM, _THIN, _STATE_BITS = 0, 1, 2, 4, 3
_LOWEST, _STRIP = 8, 512
_NONE = f32(1e9)
# How far a slot may stand above the pixel's darker slots, by firmness. A desert's hot spot
# reaches 0.3.
_ABOVE_FLOOR = (f32(0.05) * STEPS, f32(0.25) * STEPS, f32(0.35) * STEPS)
_NEAR_HOURS = 1.6
_STEADY_STEP, _STEADY_ABOVE_FLOOR = f32(0.02) * STEPS, f32(0.15) * STEPS


def stored_reflectance(
    signal: NDArray,
    chosen: NDArray,
    pixels: NDArray,
    frames: NDArray,
    dark: float,
    follows_sun: bool,
) -> NDArray:
    """The ``chosen`` frames of a block, less the haze, as integers; zero in twilight."""
    stored = np.empty((chosen.size, *signal.shape[1:]), np.uint16)
    _store(np.ascontiguousarray(signal), chosen, pixels, frames, f32(dark), follows_sun, stored)
    return stored


@in_place
def _store(
    signal: NDArray,
    chosen: NDArray,
    pixels: NDArray,
    frames: NDArray,
    dark: f32,
    follows_sun: bool,
    stored: NDArray,
) -> None:
    for top in range(0, len(pixels), STRIP_ROWS):
        for step in range(chosen.size):
            sun, gain = (frames[step, 0], frames[step, 1], frames[step, 2]), frames[step, GAIN]
            for y in range(top, min(top + STRIP_ROWS, len(pixels))):
                row, values, out = pixels[y], signal[chosen[step], y], stored[step, y]
                for x in range(values.size):
                    height = toward(sun, row, UP, x)
                    air = haze(height, toward(sun, row, VIEW, x), row[VIEW_COSINE, x])
                    value = apparent(values[x], dark, gain, height, follows_sun) - air
                    steps = clip((value + OFFSET) * STEPS + f32(0.5), ONE, LARGEST)
                    out[x] = np.int32(steps if (value == value) & (height > TWILIGHT) else ZERO)


@compiled
def _daily_means(stored: NDArray, day_starts: NDArray, first: int, daily: NDArray) -> None:
    size = daily.shape[1]
    counts = np.empty(size, np.float32)
    for day in range(daily.shape[0]):
        sums, values = daily[day], stored[day_starts[day], first:]
        if day_starts[day + 1] - day_starts[day] == 1:
            for p in range(size):
                sums[p] = f32(values[p]) if values[p] else _NONE
            continue
        for p in range(size):
            sums[p], counts[p] = f32(values[p]), ONE if values[p] else ZERO
        for frame in range(day_starts[day] + 1, day_starts[day + 1]):
            values = stored[frame, first:]
            for p in range(size):
                sums[p] += f32(values[p])
                counts[p] += ONE if values[p] else ZERO
        for p in range(size):
            mean = sums[p] / counts[p]
            sums[p] = mean if counts[p] > ZERO else _NONE


@compiled
def _lowest_values(daily: NDArray) -> tuple[NDArray, NDArray]:
    """The few lowest days of each pixel in order, and its number of days."""
    size = daily.shape[1]
    # Ranks lie a constant distance apart, so the compiler sees that they cannot overlap.
    lowest, days = np.full(_LOWEST * _STRIP, _NONE, np.float32), np.zeros(size, np.float32)
    for day in range(daily.shape[0]):
        values = daily[day]
        for p in range(size):
            days[p] += ONE if values[p] < _NONE else ZERO
        for p in range(size):
            new = values[p]
            for rank in range(_LOWEST):
                old = lowest[rank * _STRIP + p]
                lowest[rank * _STRIP + p], new = at_most(old, new), at_least(old, new)
    return lowest.reshape(_LOWEST, _STRIP), days


@compiled
def _lowest_cluster(low: NDArray, days: NDArray, band: f32) -> tuple[NDArray, NDArray]:
    """Four days within two bands are firm; three are weak, and count only at the very bottom."""
    estimate, state = np.empty(days.size, np.float32), np.empty(days.size, np.int32)
    for p in range(days.size):
        first, second = low[0, p], low[1, p]
        estimate[p] = second if days[p] >= _LOWEST else first
        is_pair = (days[p] >= 2) & (days[p] <= 4) & (second - first < band)
        state[p] = _WEAK if is_pair else _LOOSE
    for rank in range(_LOWEST - 4, -1, -1):
        start, inner, third, fourth = low[rank], low[rank + 1], low[rank + 2], low[rank + 3]
        for p in range(days.size):
            firm = (fourth[p] < _NONE) & (fourth[p] - start[p] < f32(2) * band)
            weak = (rank < 2) & (third[p] < _NONE) & (third[p] - start[p] < f32(2) * band)
            value, kept = inner[p], estimate[p]
            estimate[p] = value if firm | weak else kept
            state[p] = max(state[p], np.int32(_FIRM if firm else _WEAK if weak else _LOOSE))
    for p in range(days.size):
        state[p] += _THIN if days[p] < ENOUGH_DAYS else 0
    return estimate, state


@compiled
def _centre_on_cluster(daily: NDArray, estimate: NDArray, band: f32) -> None:
    """One step of mean shift, which keeps noise from pulling the estimate down."""
    sums, counts = np.zeros_like(estimate), np.zeros_like(estimate)
    for day in range(daily.shape[0]):
        values = daily[day]
        for p in range(estimate.size):
            near = f32(abs(values[p] - estimate[p]) <= band)
            sums[p] += values[p] * near
            counts[p] += near
    for p in range(estimate.size):
        estimate[p] = sums[p] / counts[p] if counts[p] > ZERO else estimate[p]


@compiled
def slot_estimates(stored: NDArray, day_starts: NDArray, band: f32) -> NDArray:
    """One slot's ground from its (frame, pixel) values, with the state in the low bits."""
    result = np.empty(stored.shape[1], np.uint16)
    for first in range(0, result.size, _STRIP):
        size = min(_STRIP, result.size - first)
        daily = np.empty((day_starts.size - 1, size), np.float32)
        _daily_means(stored, day_starts, first, daily)
        low, days = _lowest_values(daily)
        estimate, state = _lowest_cluster(low, days, band)
        _centre_on_cluster(daily, estimate, band)
        _centre_on_cluster(daily, estimate, band)
        for p in range(size):
            packed = (np.int32(at_most(estimate[p], LARGEST) + f32(0.5)) << _STATE_BITS) | state[p]
            result[first + p] = packed if days[p] else 0
    return result


@in_place
def _nearest(wanted: NDArray, order: NDArray) -> int:
    for slot in order:
        if slot < 0:
            break
        if wanted[slot]:
            return slot
    return -1


@compiled
def _floor(values: NDArray, known: NDArray, share: float, scratch: NDArray) -> f32:
    """A low quantile over the slots, by an insertion sort that keeps only what it needs."""
    wanted = int(share * (known.sum() - 1) + 0.5)
    scratch[: wanted + 1] = _NONE
    for slot in range(values.size):
        if known[slot] and values[slot] < scratch[wanted]:
            at = wanted
            while at and scratch[at - 1] > values[slot]:
                scratch[at] = scratch[at - 1]
                at -= 1
            scratch[at] = values[slot]
    return scratch[wanted]


@in_place
def _is_steady(values: NDArray, known: NDArray, slot: int, near: NDArray) -> bool:
    """With too few days for a cluster, ground is what agrees with the two nearest slots."""
    agreeing = 0
    for other in near[1:3]:
        agreeing += other >= 0 and known[other] and abs(values[other] - values[slot]) < _STEADY_STEP
    return agreeing == 2


def neighbour_slots(hours: NDArray) -> tuple[NDArray, NDArray]:
    """For each slot, all others from near to far, and only the near ones, padded with -1."""
    apart = np.abs((hours[:, None] - hours + 12) % 24 - 12)
    order = np.argsort(apart, axis=1, kind="stable")
    near = np.where(np.take_along_axis(apart, order, axis=1) <= _NEAR_HOURS, order, -1)
    return order, near


@compiled
def across_slots(estimates: NDArray, order: NDArray, near: NDArray, brightest: f32) -> NDArray:
    """The (slot, pixel) ground: negative where its history is thin, zero where there is none.

    A slot that never showed a cluster may never have been clear, so it is held to the nearest
    slot that did, or else to the pixel's darker slots. A pixel without any cluster may have been
    overcast throughout, so it is held below the ``brightest`` ground of the scene.
    """
    slots = estimates.shape[0]
    ground = np.zeros(estimates.shape, np.int16)
    raw, held, scratch = np.empty((3, slots), np.float32)
    known, trusted = np.empty((2, slots), np.bool_)
    state = np.empty(slots, np.int32)
    for p in range(estimates.shape[1]):
        any_known = any_trusted = any_deep = False
        for slot in range(slots):
            packed = estimates[slot, p]
            raw[slot], state[slot] = packed >> _STATE_BITS, packed & 7
            known[slot], trusted[slot] = packed > 0, packed & (_WEAK | _FIRM) > 0
            any_known |= known[slot]
            any_trusted |= trusted[slot]
            any_deep |= known[slot] and not packed & _THIN
        if not any_known:
            continue
        floor = _floor(raw, known, 0.3 if any_deep else 0.1, scratch)
        floor = floor if any_trusted else at_most(floor, brightest)
        for slot in range(slots):
            if state[slot] == _THIN and raw[slot] < at_most(floor + _STEADY_ABOVE_FLOOR, brightest):
                trusted[slot] = _is_steady(raw, known, slot, near[slot])
                state[slot] |= _WEAK * trusted[slot]
            held[slot] = at_most(raw[slot], floor + _ABOVE_FLOOR[state[slot] & 3])
        for slot in range(slots):
            if known[slot] and not trusted[slot]:
                guide = _nearest(trusted, near[slot])
                level = floor if guide < 0 else held[guide]
                held[slot] = clip(raw[slot], level - _ABOVE_FLOOR[0], level + _ABOVE_FLOOR[0])
        for slot in range(slots):
            own = slot if known[slot] else _nearest(known, order[slot])
            value = held[own]
            if slots > 2 and not state[own] & _FIRM and near[own, 2] >= 0:
                before, after = (own - 1) % slots, (own + 1) % slots
                if known[before] and known[after] and before + after == near[own, 1] + near[own, 2]:
                    pair = held[before], held[after]
                    value = clip(value, at_most(*pair), at_least(*pair))
            steps = np.int16(at_least(value, ONE) + f32(0.5))
            ground[slot, p] = -steps if state[own] & _THIN else steps
    return ground
