"""The genetic algorithm of Benmouiza (2015, §5.4.1.3), on the same balance as the exact search."""

import math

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
from geosolar.sizing.search import MARGIN, MAX_BATTERY, MAX_PV, Offer

_POPULATION, _GENERATIONS, _ELITE = 50, 80, 2
_CROSSOVER, _MUTATION = 0.9, 0.2
# A gene runs from 0 to 1, and spans this many orders of e below its limit.
_SPAN = 9.0
# Any system that meets the target is fitter than any that does not.
_PENALTY = 1e12


@numba.njit(nogil=True, cache=True)
def _amount(gene: float, limit: float, unit: float) -> float:
    amount = limit * math.expm1(_SPAN * gene) / math.expm1(_SPAN)
    return math.ceil(amount / unit) * unit if unit > 0 else amount


@numba.njit(nogil=True, cache=True)
def _system(genes: NDArray, offer: Offer) -> tuple[float, float]:
    pv = _amount(genes[0], MAX_PV, offer.pv_unit)
    return pv, _amount(genes[1], MAX_BATTERY, offer.battery_unit)


@numba.njit(nogil=True, cache=True)
def _unfitness(balance: Balance, offer: Offer, genes: NDArray) -> float:
    pv, battery = _system(genes, offer)
    excess = excess_loss(balance, merge(balance, pv), pv, battery)[0]
    if excess > 0:
        return _PENALTY * (1 + excess)
    return pv + battery * offer.battery_price / offer.pv_price


@numba.njit(nogil=True, cache=True)
def _tournament(unfitness: NDArray) -> int:
    one, other = int(np.random.random() * _POPULATION), int(np.random.random() * _POPULATION)
    return one if unfitness[one] <= unfitness[other] else other


@numba.njit(nogil=True, cache=True)
def _evolve(balance: Balance, offer: Offer, seed: int) -> tuple[float, float]:
    # The same draws at every pixel, so that the result does not depend on chunks.
    np.random.seed(seed)
    parents, children = np.empty((_POPULATION, 2)), np.empty((_POPULATION, 2))
    unfitness = np.empty(_POPULATION)
    for member in range(_POPULATION):
        children[member, 0], children[member, 1] = np.random.random(), np.random.random()
    for generation in range(_GENERATIONS):
        parents, children = children, parents
        for member in range(_POPULATION):
            unfitness[member] = _unfitness(balance, offer, parents[member])
        reach = 0.2 * (1 - generation / _GENERATIONS) ** 2
        for child in range(_POPULATION):
            mother, father = _tournament(unfitness), _tournament(unfitness)
            # One weight for both genes keeps a child on its parents' line, along the curve.
            weight = 3 * np.random.random() - 1 if np.random.random() < _CROSSOVER else 0.0
            for gene in range(2):
                value = (1 - weight) * parents[mother, gene] + weight * parents[father, gene]
                if np.random.random() < _MUTATION:
                    value += reach * (2 * np.random.random() - 1)
                children[child, gene] = min(1.0, max(0.0, value))
        for place in range(_ELITE):
            fittest = unfitness.argmin()
            children[place, 0], children[place, 1] = parents[fittest, 0], parents[fittest, 1]
            unfitness[fittest] = math.inf
    if _unfitness(balance, offer, children[0]) >= _PENALTY or children[0].max() > 0.999:
        return math.nan, math.nan
    pv, battery = _system(children[0], offer)
    return (pv, battery) if offer.pv_unit > 0 else (pv * MARGIN, battery * MARGIN)


@numba.njit(nogil=True, cache=True)
def genetic_search(sun: NDArray, load: NDArray, rules: Rules, offer: Offer, seed: int) -> NDArray:
    """What ``exact_search`` returns, found by selection, crossover and mutation."""
    found = np.full((len(sun), 5), math.nan)
    for pixel in range(len(sun)):
        record = sun[pixel], load[pixel % len(load)]
        balance = prepare(*record, rules, fewest_panels(*record, rules.llp))
        if balance.sun_so_far[-1] > 0:
            pv, battery = _evolve(balance, offer, seed)
            found[pixel, 0], found[pixel, 1] = pv, battery
            found[pixel, 2], found[pixel, 3], found[pixel, 4] = assess(balance, pv, battery)
    return found
