"""Fit Tremblay's model to a battery's record, with a resistance for each window of time.

At steps of minutes or more, the voltage's response to the current holds the polarisation as well
as the resistance. Only the polarisation depends on the state of charge, which tells them apart.
Given the charge, the voltage is linear in all else, so only the counting of charge is searched.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numba import njit
from numpy.typing import NDArray

from geosolar.diagnosis.lead_acid import EXPONENTIAL_RATE, polarisation, relaxed
from geosolar.diagnosis.log import ratio

_DEEPEST = 0.95
# Nearer to full than this, gassing and the controller shape the voltage.
_NEARLY_FULL = 0.02
_SEARCHED_STEPS = 1500
# The search's variables: the log of the capacity over its first guess, the first depth, the
# charge efficiency, the current sensor's zero (% of a capacity an hour), the log of the exponential
# zone's rate over the paper's, and when in a step the voltage is read.
_USUAL = np.array([0.0, 0.2, 0.93, 0.0, 0.0, 0.5])
_LOW = np.array([-1.0, 0.0, 0.75, -0.6, -5.0, -0.01])
_HIGH = np.array([2.5, 0.9, 1.001, 0.6, 1.5, 1.01])
_SPREAD = np.array([2.0, 1.0, 0.1, 0.3, 2.0, 0.5])


@dataclass(frozen=True)
class BatteryFit:
    capacity_ah: float
    depth: NDArray
    # Ah of each step that went into a battery already full.
    surplus_ah: NDArray
    # The fitted voltage without the drop across the resistance.
    inner_voltage: NDArray
    # For each window, in ohms; NaN where the current varies too little.
    resistance: NDArray
    error: NDArray
    # The error that all windows share, from telling polarisation and resistance apart.
    common_error: float
    noise: float


@njit(nogil=True, cache=True)
def _follow(
    current: NDArray, hours: float, capacity: float, variables: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """Count the charge: the model's (time, 4) terms, the depth of discharge and the surplus."""
    _, depth, efficiency, zero, log_rate, phase = variables
    terms, depths = np.zeros((current.size, 4)), np.zeros(current.size)
    surplus, zone = np.zeros(current.size), 0.0
    rate_hours = EXPONENTIAL_RATE * np.exp(log_rate) * hours / capacity
    for at in range(current.size):
        amperes = 0.0 if np.isnan(current[at]) else current[at] - zero * capacity / 100
        change = -amperes * hours / capacity * (efficiency if amperes > 0 else 1.0)
        now = min(max(depth + phase * change, 0.0), _DEEPEST)
        terms[at, 0], terms[at, 1], terms[at, 2] = polarisation(amperes, now), now / (1 - now), now
        terms[at, 3] = relaxed(zone, amperes, rate_hours * max(phase, 0.0))
        depths[at], surplus[at] = now, max(-(depth + change), 0.0) * capacity
        depth, zone = min(max(depth + change, 0.0), _DEEPEST), relaxed(zone, amperes, rate_hours)
    return terms, depths, surplus


class _Regression:
    """Weighted least squares in which each window has its own level and resistance."""

    def __init__(
        self, voltage: NDArray, current: NDArray, windows: NDArray, weight: NDArray
    ) -> None:
        self.windows, self.weight = windows, weight
        self.total = np.maximum(np.bincount(windows, weight), 1e-12)
        self.current = self.centred(np.nan_to_num(current))
        self.leverage = np.maximum(np.bincount(windows, weight * self.current**2), 1e-12)
        self.voltage = self.remainder(np.nan_to_num(voltage))

    def centred(self, values: NDArray) -> NDArray:
        return values - (np.bincount(self.windows, self.weight * values) / self.total)[self.windows]

    def slopes(self, values: NDArray) -> NDArray:
        return np.bincount(self.windows, self.weight * self.current * values) / self.leverage

    def remainder(self, values: NDArray) -> NDArray:
        return self.centred(values) - self.slopes(values)[self.windows] * self.current

    def solve(self, terms: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """The shared coefficients, the residuals, and the coefficients' unscaled covariance."""
        rest = np.stack([self.remainder(term) for term in terms.T], axis=1)
        weighted = rest * self.weight[:, None]
        inverse = np.linalg.pinv(weighted.T @ rest, 1e-12, hermitian=True)
        coefficients = inverse @ (weighted.T @ self.voltage)
        return coefficients, self.voltage - rest @ coefficients, inverse


def fit_battery(
    voltage: NDArray,
    current: NDArray,
    usable: NDArray,
    windows: NDArray,
    hours: float,
    capacity_ah: float | None,
) -> BatteryFit:
    from scipy.optimize import least_squares

    guess = capacity_ah or _least_capacity(current, hours) * 2
    # An aged battery holds less than its label says, so a given capacity is only a strong hint.
    spread = np.r_[0.05 if capacity_ah else _SPREAD[0], _SPREAD[1:]]
    floor = 2e-4 * float(np.nanmedian(voltage))

    def follow(variables: NDArray, size: int | None = None) -> tuple[NDArray, NDArray, NDArray]:
        return _follow(current[:size], hours, guess * np.exp(variables[0]), variables)

    def search(start: NDArray, weight: NDArray, noise: float, rounds: int) -> tuple[float, NDArray]:
        size = weight.size
        regression = _Regression(voltage[:size], current[:size], windows[:size], weight)

        def misses(variables: NDArray) -> NDArray:
            miss = regression.solve(follow(variables, size)[0])[1] * np.sqrt(weight) / noise
            return np.r_[miss, (variables - _USUAL) / spread]

        found = least_squares(
            misses,
            start,
            bounds=(_LOW, _HIGH),
            x_scale=spread,
            loss="soft_l1",
            diff_step=None,
            max_nfev=rounds,
            ftol=1e-4,
        )
        return found.cost, found.x

    first = usable[: np.flatnonzero(usable)[0] + _SEARCHED_STEPS].astype(float)
    starts = product((0.0,) if capacity_ah else (-0.3, 0.7), (0.1, 0.5))
    tried = [search(np.r_[start, _USUAL[2:]], first, 10 * floor, 15) for start in starts]
    variables = min(tried, key=lambda found: found[0])[1]
    weight = usable.astype(float)
    for last in (False, False, True):
        terms, depth, surplus = follow(variables)
        full = (surplus > 0) | ((depth < _NEARLY_FULL) & (current > 0))
        kept = usable & ~full if (usable & ~full).sum() > 0.2 * usable.sum() else usable
        weight = kept.astype(float)
        for _ in range(4):
            miss = _Regression(voltage, current, windows, weight).solve(terms)[1]
            noise = max(floor, 1.48 * float(np.median(np.abs(miss[kept]))))
            weight = kept / (1 + (miss / (3 * noise)) ** 4)
        if not last:
            variables = search(variables, weight, noise, 12)[1]
    regression = _Regression(voltage, current, windows, weight)
    coefficients, _, inverse = regression.solve(terms)
    rest = np.nan_to_num(voltage) - terms @ coefficients
    resistance = regression.slopes(rest)
    rest = rest - resistance[windows] * np.nan_to_num(current)
    inner = terms @ coefficients + rest - regression.centred(rest)
    # Where the current hardly varies, its sensor's noise would pass for a low resistance.
    swing = np.sqrt(regression.leverage / regression.total)
    told = (regression.total >= 6) & (swing > 0.2 * np.quantile(swing, 0.75))
    leaning = np.array(
        [regression.slopes(term)[told] @ regression.leverage[told] for term in terms.T]
    )
    leaning = np.nan_to_num(ratio(leaning, regression.leverage[told].sum()))
    return BatteryFit(
        guess * float(np.exp(variables[0])),
        depth,
        surplus,
        np.where((regression.total >= 3)[windows], inner, np.nan),
        np.where(told, resistance, np.nan),
        noise / np.sqrt(regression.leverage),
        noise * float(np.sqrt(max(leaning @ inverse @ leaning, 0))),
        noise,
    )


def _least_capacity(current: NDArray, hours: float) -> float:
    """The deepest discharge in the record, in Ah."""
    charge = np.cumsum(np.nan_to_num(current)) * hours
    deepest = float((np.maximum.accumulate(charge) - charge).max())
    return max(deepest, float(np.nanmax(np.abs(current))) * 0.5)
