"""The energy balance of panels, battery and load, in time order.

Energy is counted in days of the mean load, so one solution serves a load of any size: ``pv`` is
in kWp and ``battery`` in usable kWh, both for each kWh of daily load. ``sun`` is the yield of each
step in kWh/kWp, and ``load`` is its demand.
"""

import math
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

# What the daily table of ``operate`` holds.
STEPS, SUN, DEMAND, MISSED, SPILLED, FULL, EMPTY = range(7)


class Rules(NamedTuple):
    """The battery's efficiencies and the target.

    The battery starts empty, which costs a first night that no system can serve. So that tight
    targets stay within reach, that pass may always lose ``first_pass_days`` of load. Where this
    is more than the target allows, the target holds for a second pass, which starts with the
    charge that the first one left.
    """

    charge: float
    discharge: float
    llp: float
    first_pass_days: float


class Balance(NamedTuple):
    """One pixel's record, made ready for many trials; ``merge`` fills the last three."""

    rules: Rules
    sun_so_far: NDArray
    load_so_far: NDArray
    # The panels that just serve each step directly.
    break_even: NDArray
    edges: NDArray
    run_sun: NDArray
    run_load: NDArray


@numba.njit(nogil=True, cache=True, fastmath={"reassoc"})
def fewest_panels(sun: NDArray, load: NDArray, llp: float) -> float:
    """No system meets the target with fewer, as they would not make the energy."""
    suns = loads = 0.0
    for step in range(sun.size):
        known = sun[step] >= 0
        suns += sun[step] if known else 0.0
        loads += load[step] if known else 0.0
    return (1 - llp) * loads / suns if suns > 0 else math.inf


@numba.njit(nogil=True, cache=True, error_model="numpy")
def prepare(sun: NDArray, load: NDArray, rules: Rules, least_pv: float) -> Balance:
    """Sum the record up for trials with ``least_pv`` or more. NaN steps are left out.

    Each night becomes one step, and so does each stretch that is a surplus for all such panels.
    """
    sun_so_far, load_so_far = np.empty(sun.size + 1), np.empty(sun.size + 1)
    sun_so_far[0] = load_so_far[0] = 0.0
    joined, suns, loads, last_kind = np.uint64(0), 0.0, 0.0, np.int64(0)
    for step in range(sun.size):
        if math.isnan(sun[step]):
            continue
        kind = np.int64(least_pv * sun[step] > load[step]) - np.int64(sun[step] <= 0)
        joined += np.uint64(kind * last_kind != 1)
        last_kind = kind
        suns += sun[step]
        loads += load[step]
        sun_so_far[joined], load_so_far[joined] = suns, loads
    count = int(joined)
    break_even = np.empty(count)
    for step in range(count):
        needed = load_so_far[step + 1] - load_so_far[step]
        break_even[step] = needed / (sun_so_far[step + 1] - sun_so_far[step])
    return Balance(
        rules,
        sun_so_far[: count + 1],
        load_so_far[: count + 1],
        break_even,
        np.empty(count + 4, np.uint32),
        np.empty(count + 4),
        np.empty(count + 4),
    )


@numba.njit(nogil=True, cache=True)
def merge(balance: Balance, pv: float) -> int:
    """Join the steps into pairs of a surplus and a deficit, and count the pairs.

    The charge moves one way within such a run, so for these panels nothing is lost by it.
    """
    edges, break_even = balance.edges, balance.break_even
    edges[0] = 0
    count, was_surplus = np.uint64(1), True
    for step in range(break_even.size):
        surplus = pv > break_even[step]
        edges[count] = step
        count += np.uint64(surplus != was_surplus)
        was_surplus = surplus
    edges[count] = edges[count + np.uint64(1)] = break_even.size
    pairs = (int(count) + 1) // 2
    factors = (balance.rules.charge, 1 / balance.rules.discharge)
    suns, loads = balance.sun_so_far, balance.load_so_far
    for pair in range(pairs):
        for side in range(2):
            run = np.uint64(2 * pair + side)
            start, end = edges[run], edges[run + np.uint64(1)]
            balance.run_sun[run] = (suns[end] - suns[start]) * factors[side]
            balance.run_load[run] = (loads[end] - loads[start]) * factors[side]
    return pairs


@numba.njit(nogil=True, cache=True)
def _one_pass(
    balance: Balance, pairs: int, pv: float, battery: float, start: tuple[float, float, float]
) -> tuple[tuple[float, float, float], tuple[float, float, float]]:
    """The unmet energy and the last charge, each with its slopes against panels and battery."""
    charge, charge_by_pv, charge_by_battery = start
    short = short_by_pv = short_by_battery = 0.0
    suns, loads = balance.run_sun, balance.run_load
    for pair in range(pairs):
        day, night = np.uint64(2 * pair), np.uint64(2 * pair + 1)
        charge += pv * suns[day] - loads[day]
        full = charge > battery
        charge = min(charge, battery) + (pv * suns[night] - loads[night])
        charge_by_pv = (0.0 if full else charge_by_pv + suns[day]) + suns[night]
        charge_by_battery = 1.0 if full else charge_by_battery
        if charge < 0:
            short -= charge
            short_by_pv -= charge_by_pv
            short_by_battery -= charge_by_battery
            charge = charge_by_pv = charge_by_battery = 0.0
    out = balance.rules.discharge
    unmet = (short * out, short_by_pv * out, short_by_battery * out)
    return unmet, (charge, charge_by_pv, charge_by_battery)


@numba.njit(nogil=True, cache=True)
def excess_loss(
    balance: Balance, pairs: int, pv: float, battery: float
) -> tuple[float, float, float]:
    """Unmet energy beyond the target, and its slopes against panels and battery.

    It is convex and piecewise linear in both. ``pairs`` comes from ``merge`` for this ``pv``.
    """
    allowed = balance.rules.llp * balance.load_so_far[-1]
    first_allowed = max(allowed, balance.rules.first_pass_days)
    first, left = _one_pass(balance, pairs, pv, battery, (0.0, 0.0, 0.0))
    if first_allowed > allowed:
        second, _ = _one_pass(balance, pairs, pv, battery, left)
        if second[0] - allowed > first[0] - first_allowed:
            return second[0] - allowed, second[1], second[2]
    return first[0] - first_allowed, first[1], first[2]


@numba.njit(nogil=True, cache=True, error_model="numpy")
def assess(balance: Balance, pv: float, battery: float) -> tuple[float, float, float]:
    """A system's loss of load, the charge that it starts with, and its mean daily yield per kWp."""
    days = balance.load_so_far[-1]
    if not (days > 0 and pv >= 0):
        return math.nan, math.nan, math.nan
    pairs = merge(balance, pv)
    unmet, left = _one_pass(balance, pairs, pv, battery, (0.0, 0.0, 0.0))
    start = 0.0
    if balance.rules.first_pass_days > balance.rules.llp * days:
        start = left[0]
        unmet, _ = _one_pass(balance, pairs, pv, battery, left)
    return unmet[0] / days, start, balance.sun_so_far[-1] / days


@numba.njit(nogil=True, cache=True)
def assess_all(sun: NDArray, load: NDArray, rules: Rules, systems: NDArray) -> NDArray:
    """``assess`` for (pixel, time) records and (pixel, 2) systems; one load may serve all."""
    figures = np.empty((len(sun), 3))
    for pixel in range(len(sun)):
        balance = prepare(sun[pixel], load[pixel % len(load)], rules, systems[pixel, 0])
        figures[pixel, 0], figures[pixel, 1], figures[pixel, 2] = assess(
            balance, systems[pixel, 0], systems[pixel, 1]
        )
    return figures


@numba.njit(nogil=True, cache=True)
def operate(
    sun: NDArray,
    load: NDArray,
    day: NDArray,
    day_count: int,
    rules: Rules,
    pv: float,
    battery: float,
    charge: float,
) -> NDArray:
    """Run one system step by step, and sum what happens on each ``day``."""
    daily = np.zeros((day_count, EMPTY + 1))
    for step in range(sun.size):
        if math.isnan(sun[step]):
            continue
        today = day[step]
        daily[today, STEPS] += 1
        daily[today, SUN] += sun[step]
        daily[today, DEMAND] += load[step]
        net = pv * sun[step] - load[step]
        charge += net * rules.charge if net > 0 else net / rules.discharge
        if charge > battery:
            daily[today, SPILLED] += (charge - battery) / rules.charge
            daily[today, FULL], charge = 1.0, battery
        elif charge < 0:
            daily[today, MISSED] -= charge * rules.discharge
            daily[today, EMPTY], charge = 1.0, 0.0
    return daily
