"""The exact search for the cheapest system that meets the target.

The least battery for given panels is found by Newton's method, which ends after a few steps on a
convex, piecewise linear loss. That battery is convex in the panels, so the cost along the
iso-reliability curve is too, and its tangents close in on the minimum from below.
"""

import math
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from geosolar.sizing.balance import (
    Balance,
    Rules,
    assess,
    excess_loss,
    fewest_panels,
    merge,
    prepare,
)

# Past these, for each kWh of daily load, there is taken to be no system: kWp and usable kWh.
MAX_PV, MAX_BATTERY = 50.0, 60.0
# The cost is so flat at its minimum that the cheapest mix jumps between like pixels. The middle
# of the mixes within this share of the least cost does not, and costs at most half of it more.
PLATEAU = 0.002
_COST_TOLERANCE = 2e-5
# Keeps a design within its target once it and the yields are rounded to single precision.
MARGIN = 1 + 2e-6
_NO_LOSS = 1e-9
_MAX_STEPS = 200


class Offer(NamedTuple):
    """Yearly prices of a kWp and a usable kWh, and the units they come in: zero for any amount."""

    pv_price: float
    battery_price: float
    pv_unit: float
    battery_unit: float


class _Point(NamedTuple):
    """A point of the iso-reliability curve, with the slope of the cost against the panels."""

    pv: float
    battery: float
    cost: float
    slope: float


@numba.njit(nogil=True, cache=True)
def _point_at(balance: Balance, offer: Offer, pv: float, least_cost: float) -> _Point:
    """The least battery for ``pv``, given a lower bound on the cost; infinite if none will do."""
    pairs = merge(balance, pv)
    battery = max(0.0, (least_cost - offer.pv_price * pv) / offer.battery_price * (1 - 1e-6))
    trade, has_lost = 0.0, False
    for _ in range(_MAX_STEPS):
        excess, by_pv, by_battery = excess_loss(balance, pairs, pv, battery)
        if excess > _NO_LOSS:
            if by_battery == 0:
                break
            battery -= excess / by_battery
            trade, has_lost = -by_pv / by_battery, True
            if battery > MAX_BATTERY:
                break
        elif has_lost or battery == 0:
            cost = offer.pv_price * pv + offer.battery_price * battery
            return _Point(pv, battery, cost, offer.pv_price + offer.battery_price * trade)
        else:
            battery = 0.0
    return _Point(pv, math.inf, math.inf, -math.inf)


@numba.njit(nogil=True, cache=True)
def _tangent(point: _Point, pv: float) -> float:
    return point.cost + point.slope * (pv - point.pv) if point.cost < math.inf else 0.0


@numba.njit(nogil=True, cache=True)
def _visit(balance: Balance, offer: Offer, pv: float, seen: list[_Point]) -> _Point:
    """A new point of the curve; the tangents of those ``seen`` give Newton's method its start."""
    least_cost = 0.0
    for point in seen:
        least_cost = max(least_cost, _tangent(point, pv))
    seen.append(_point_at(balance, offer, pv, least_cost))
    return seen[-1]


@numba.njit(nogil=True, cache=True)
def _minimum(balance: Balance, offer: Offer, seen: list[_Point]) -> _Point:
    """The cheapest point of the curve; of infinite cost if it lies past the limits."""
    low = high = seen[0]
    while high.slope < 0:
        if high.pv >= MAX_PV:
            return _Point(MAX_PV, math.inf, math.inf, 0.0)
        low, high = high, _visit(balance, offer, min(high.pv * 1.35, MAX_PV), seen)
    while low.slope >= 0:
        if low.pv < 1e-9:
            return low
        low, high = _visit(balance, offer, low.pv / 1.35, seen), low
    for _ in range(_MAX_STEPS):
        width = high.pv - low.pv
        pv = low.pv + width / 2
        if low.cost < math.inf:
            pv = low.pv + (low.cost - _tangent(high, low.pv)) / (high.slope - low.slope)
        gap = min(low.cost, high.cost) - _tangent(high, pv if low.cost < math.inf else low.pv)
        if gap <= _COST_TOLERANCE * high.cost:
            break
        pv = min(max(pv, low.pv + 0.02 * width), high.pv - 0.02 * width)
        point = _visit(balance, offer, pv, seen)
        low, high = (point, high) if point.slope < 0 else (low, point)
    return low if low.cost < high.cost else high


@numba.njit(nogil=True, cache=True)
def _plateau_edge(
    balance: Balance, offer: Offer, best: _Point, side: float, seen: list[_Point]
) -> float:
    """The panels at which the cost has risen by ``PLATEAU``, on ``side`` −1 or 1 of ``best``."""
    level, inside = best.cost * (1 + PLATEAU), best.pv
    # The tangents, and the price of the panels alone, bound the edge from outside.
    outside, is_wall = (level / offer.pv_price, False) if side > 0 else (0.0, True)
    considered = 0
    for _ in range(_MAX_STEPS):
        for index in range(considered, len(seen)):
            point = seen[index]
            if point.cost <= level and (point.pv - inside) * side > 0:
                inside = point.pv
            if point.slope * side > 0:
                wall = point.cost == math.inf
                bound = point.pv if wall else point.pv + (level - point.cost) / point.slope
                if (outside - bound) * side >= 0:
                    outside, is_wall = bound, wall
        considered = len(seen)
        if abs(outside - inside) <= 1e-4 * best.pv:
            return inside
        pv = (inside + outside) / 2 if is_wall else outside
        point = _visit(balance, offer, pv, seen)
        if not is_wall and point.cost <= level * (1 + 10 * _COST_TOLERANCE) and point.slope != 0:
            return pv + (level - point.cost) / point.slope
    return inside


@numba.njit(nogil=True, cache=True)
def _in_whole_units(balance: Balance, offer: Offer, best: _Point) -> tuple[float, float]:
    """Walk the counts of panels both ways, until the curve itself costs more than the best yet."""
    pv = battery = math.nan
    least = math.inf
    first = max(1, math.ceil(best.pv / offer.pv_unit))
    for side in (1, -1):
        count, last = first if side > 0 else first - 1, best
        while count > 0 and (count == first or count * offer.pv_unit <= MAX_PV):
            trial = count * offer.pv_unit
            last = _point_at(balance, offer, trial, _tangent(last, trial))
            if last.cost >= least * (1 - 1e-7):
                break
            stored = math.ceil(last.battery / offer.battery_unit - 1e-9) * offer.battery_unit
            cost = offer.pv_price * trial + offer.battery_price * stored
            if cost < least:
                pv, battery, least = trial, stored, cost
            count += side
    return pv, battery


@numba.njit(nogil=True, cache=True)
def _cheapest(balance: Balance, offer: Offer) -> tuple[float, float]:
    days, yielded = balance.load_so_far[-1], balance.sun_so_far[-1]
    if not (days > 0 and yielded > 0):
        return math.nan, math.nan
    seen = [_point_at(balance, offer, min(1.8 * days / yielded, MAX_PV), 0.0)]
    best = _minimum(balance, offer, seen)
    if best.battery > 0.99 * MAX_BATTERY:
        return math.nan, math.nan
    if offer.pv_unit > 0:
        return _in_whole_units(balance, offer, best)
    fewest = _plateau_edge(balance, offer, best, -1.0, seen)
    most = _plateau_edge(balance, offer, best, 1.0, seen)
    middle = _visit(balance, offer, (fewest + most) / 2, seen)
    if middle.cost <= best.cost * (1 + PLATEAU):
        best = middle
    return best.pv * MARGIN, best.battery * MARGIN


@numba.njit(nogil=True, cache=True)
def exact_search(sun: NDArray, load: NDArray, rules: Rules, offer: Offer) -> NDArray:
    """Panels, battery and the figures of ``assess``, for (pixel, time) records; else NaN."""
    found = np.empty((len(sun), 5))
    for pixel in range(len(sun)):
        record = sun[pixel], load[pixel % len(load)]
        balance = prepare(*record, rules, fewest_panels(*record, rules.llp))
        pv, battery = _cheapest(balance, offer)
        found[pixel, 0], found[pixel, 1] = pv, battery
        found[pixel, 2], found[pixel, 3], found[pixel, 4] = assess(balance, pv, battery)
    return found


@numba.njit(nogil=True, cache=True)
def iso_reliability(sun: NDArray, load: NDArray, rules: Rules, batteries: NDArray) -> NDArray:
    """The least panels for each of the rising ``batteries`` at one pixel; NaN if none do."""
    balance = prepare(sun, load, rules, 0.0)
    panels = np.full(batteries.size, math.nan)
    if not balance.load_so_far[-1] > 0:
        return panels
    pv = 1e-9
    for index in range(batteries.size - 1, -1, -1):
        for _ in range(_MAX_STEPS):
            excess, by_pv, _ = excess_loss(balance, merge(balance, pv), pv, batteries[index])
            if excess <= _NO_LOSS:
                panels[index] = pv * MARGIN
                break
            if by_pv == 0 or pv - excess / by_pv > MAX_PV:
                return panels
            pv -= excess / by_pv
    return panels
