"""The searches against a plain hour-by-hour replay, brute force and a linear programme."""

import numpy as np
import pytest
from scipy import optimize, sparse

from geosolar.sizing.balance import Rules
from geosolar.sizing.genetic import genetic_search
from geosolar.sizing.search import Offer, exact_search, iso_reliability

ANY_AMOUNT = Offer(114.0, 55.0, 0.0, 0.0)


def flat(sun):
    return np.full((1, sun.size), 1 / 24, np.float32)


def cheapest_by_linear_programme(sun, load, rules, offer):
    """HiGHS on panels, battery, and each hour's charge, withdrawal, unmet load and level."""
    n, eye = sun.size, sparse.eye(sun.size)
    ones, none = np.ones((n, 1)), sparse.csr_matrix((n, 1))
    rise = eye - sparse.eye(n, k=-1)
    rows = sparse.bmat(
        [
            [-sun[:, None], none, eye, -eye, -eye, None],
            [None, None, -rules.charge * eye, eye / rules.discharge, None, rise],
            [None, -ones, None, None, None, eye],
            [None, None, None, None, ones.T, None],
        ]
    )
    bounds = np.concatenate([-load, np.zeros(2 * n), [rules.llp * load.sum()]])
    return optimize.linprog([*offer[:2], *np.zeros(4 * n)], A_ub=rows, b_ub=bounds).fun


@pytest.mark.parametrize("seed", range(12))
def test_any_design_meets_its_target_at_the_cost_of_the_linear_programme(seed, make_sun, replay):
    random = np.random.default_rng(seed)
    sun = make_sun(seed, days=40)
    load = np.tile(random.dirichlet(np.ones(24)), 40).astype(np.float32)
    rules = Rules(*random.uniform(0.7, 1, 2), random.choice([0.03, 0.1, 0.3, 0.8]), 0.0)
    offer = Offer(*10 ** random.uniform(1, 2.5, 2), 0.0, 0.0)
    pv, battery, llp, *_ = exact_search(sun[None], load[None], rules, offer)[0]
    replayed = replay(sun, load, pv, battery, rules.charge, rules.discharge)[0]
    assert replayed <= rules.llp
    assert llp == pytest.approx(replayed, rel=1e-6)
    least = cheapest_by_linear_programme(sun.astype(float), load.astype(float), rules, offer)
    assert 1 - 1e-6 <= (pv * offer.pv_price + battery * offer.battery_price) / least < 1.0012


@pytest.mark.parametrize("target", [0.0, 0.001, 0.01])
def test_a_year_costs_within_half_a_percent_of_brute_force(target, make_sun, replay):
    sun, rules = make_sun(1), Rules(0.95, 0.95, target, 2.0)
    pv, battery, *_ = exact_search(sun[None], flat(sun), rules, ANY_AMOUNT)[0]
    scale = np.concatenate([np.geomspace(0.3, 0.8, 8), np.linspace(0.9, 1.1, 41), [1.3, 1.6, 2, 3]])
    pvs, batteries = np.meshgrid(pv * scale, battery * scale)
    loss, left = replay(sun, 1 / 24, pvs, batteries)
    meets = loss <= max(target, 2 / 365)
    if target < 2 / 365:
        meets &= replay(sun, 1 / 24, pvs, batteries, start=left)[0] <= target + 1e-12
    costs = np.where(meets, 114 * pvs + 55 * batteries, np.inf)
    assert costs[28, 28] < 1.005 * costs.min()


def test_identical_days_have_the_closed_form():
    # Twelve hours of 0.5 kW/kWp: the battery holds one night, and the day refills it.
    sun = np.tile(np.repeat(np.float32([0.5, 0]), 12), 50)
    pv, battery, llp, *_ = exact_search(sun[None], flat(sun), Rules(0.8, 0.9, 0, 2), ANY_AMOUNT)[0]
    assert battery == pytest.approx(0.5 / 0.9, rel=1e-4)
    assert pv == pytest.approx((0.5 + 0.5 / 0.9 / 0.8) / 6, rel=3e-3)
    assert llp == 0


@pytest.mark.parametrize("units", [(0.08, 0.46), (0.4, 0.1), (0.03, 0.05), (5.0, 9.0)])
def test_whole_units_are_the_best_of_all_counts(units, make_sun, replay):
    sun, offer = make_sun(2, days=120), Offer(114.0, 55.0, *units)
    found = exact_search(sun[None], flat(sun), Rules(0.95, 0.95, 0.02, 2.0), offer)[0]
    pvs, batteries = np.meshgrid(*(unit * np.arange(1, 2 + 4 / unit) for unit in units))
    meets = replay(sun, 1 / 24, pvs, batteries)[0] <= 0.02
    best = np.where(meets, 114 * pvs + 55 * batteries, np.inf).argmin()
    assert found[:2] == pytest.approx([pvs.flat[best], batteries.flat[best]])


@pytest.mark.parametrize("offer", [ANY_AMOUNT, Offer(114.0, 55.0, 0.08, 0.46)])
@pytest.mark.parametrize("seed", range(4))
def test_the_genetic_algorithm_finds_the_exact_cost(offer, seed, make_sun, replay):
    sun, rules = make_sun(seed), Rules(0.95, 0.95, 0.01, 2.0)
    exact = exact_search(sun[None], flat(sun), rules, offer)[0]
    evolved = genetic_search(np.stack([sun, sun]), flat(sun), rules, offer, seed)
    np.testing.assert_array_equal(evolved[0], evolved[1])
    assert evolved[0, :2] @ offer[:2] == pytest.approx(exact[:2] @ offer[:2], rel=0.005)
    assert replay(sun, 1 / 24, *evolved[0, :2])[0] <= 0.01


def test_a_tighter_target_never_costs_less(make_sun):
    sun = make_sun(3, winter=0.85)
    targets = [0.3, 0.05, 0.01, 0.006, 0.005, 0.002, 0.0]
    costs = [
        exact_search(sun[None], flat(sun), Rules(0.9, 0.9, llp, 2.0), ANY_AMOUNT)[0, :2] @ [114, 55]
        for llp in targets
    ]
    assert (np.diff(costs) / costs[1:] > -0.001).all()
    assert costs[-1] > 2 * costs[0]


def test_the_mix_moves_without_jumps_as_the_weather_changes(make_sun):
    suns = np.linspace(make_sun(4), make_sun(5), 600, dtype=np.float32)
    found = exact_search(suns, flat(suns[0]), Rules(0.95, 0.95, 0.01, 2.0), ANY_AMOUNT)
    # The very cheapest mix jumps by several percent from one of these to the next.
    assert np.abs(np.diff(np.log(found[:, :2]), 2, axis=0)).max() < 0.01


@pytest.mark.parametrize("dimming", [0.0, 1e-3, np.nan])
def test_where_no_system_will_do_there_is_no_number(dimming, make_sun):
    sun, rules = make_sun(0) * np.float32(dimming), Rules(0.95, 0.95, 0.01, 2.0)
    assert np.isnan(exact_search(sun[None], flat(sun), rules, ANY_AMOUNT)).all()
    assert np.isnan(genetic_search(sun[None], flat(sun), rules, ANY_AMOUNT, 0)).all()


def test_each_point_of_a_curve_just_meets_the_target(make_sun, replay):
    sun, batteries = make_sun(6), np.array([0.2, 0.7, 1, 2, 5, 15])
    panels = iso_reliability(sun, flat(sun)[0], Rules(0.95, 0.95, 0.01, 2.0), batteries)
    assert np.isnan(panels[0])  # A fifth of a day cannot bridge a night.
    losses = replay(sun, 1 / 24, panels[1:], batteries[1:])[0]
    assert (losses <= 0.01).all() and (losses > 0.00999).all()


def test_the_mix_moves_without_jumps_as_the_prices_change(make_sun):
    sun, rules = make_sun(7, days=90, winter=0), Rules(0.95, 0.95, 0.03, 2.0)
    offers = [Offer(price, 55.0, 0.0, 0.0) for price in np.geomspace(30, 600, 6000)]
    panels = [exact_search(sun[None], flat(sun), rules, offer)[0, 0] for offer in offers]
    assert np.abs(np.diff(np.log(panels))).max() < 0.01
