"""The planner against exhaustive search, on small random problems."""

import math

import numpy as np
import pytest

from mosaik_flex.load_shift import plan
from tests.load_shift.milp import Programme
from tests.load_shift.reference import BASE, Rules

pytestmark = pytest.mark.filterwarnings("ignore:.*whole level")


def random_problem(random, most_levels=5, most_steps=8):
    steps = int(random.integers(1, most_steps + 1))
    hours, resolution = random.choice([0.25, 1.0]), random.choice([0.1, 1.0, 2.5])
    top, bottom, max_shift = *random.integers(0, most_levels + 1, 2), random.integers(1, 7)
    level = random.integers(-bottom, top + 1) if max_shift > 1 and random.random() < 0.4 else 0
    power = random.integers(1, most_levels + 2) * resolution / hours

    def series(low, high):
        return random.uniform(low, high, steps).round(1)

    return {
        "step_size": int(hours * 3600),
        "power_mw": power,
        "energy_limit_up_mwh": (top + random.choice([0, 0.5])) * resolution,
        "energy_limit_down_mwh": bottom * resolution,
        "energy_resolution_mwh": resolution,
        "max_shift_time_h": max_shift * hours,
        "initial_energy_mwh": level * resolution,
        "initial_shift_time_h": random.integers(1, max_shift) * hours if level else 0,
        "up_availability": series(0, 1) if random.random() < 0.5 else 1,
        "down_availability": series(0, 1) if random.random() < 0.5 else 1,
        "baseline_mw": series(0.3, 2.5) * power,
        "price_eur_per_mwh": series(-30, 120),
        "price_slope_eur_per_mwh_per_mw": series(0, 20) / power * random.integers(2),
        "shift_cost_eur_per_mwh": series(0, 4) * random.integers(2),
        "levy_eur_per_mwh": random.choice([0, 8]),
        "objective": str(random.choice(["profit", "system_cost"])),
        "multiplier": random.choice([1.0, 0.5, 3.0]),
        "horizon_h": steps * hours,
        "replan_h": steps * hours,
    }


def random_tariff(random, steps):
    parts = [
        {"factor": random.uniform(0, 2), "min_eur_per_mwh": 0, "max_eur_per_mwh": 90}
        for _ in range(random.integers(3))
    ]
    return {"fixed_eur_per_mwh": random.uniform(50, 80, steps), "dynamic": parts}


def assert_optimal(problem):
    rules, result = Rules(**problem), plan(**problem)
    optimum = rules.optimum(len(problem["price_eur_per_mwh"]))
    assert rules.replay(result.power_mw) == pytest.approx(optimum, abs=1e-7), problem
    assert result.cost_eur == pytest.approx(optimum, abs=1e-7)
    assert not result.breach.any()


def solvable(random, **size):
    while True:
        problem = random_problem(random, **size)
        if Rules(**problem).optimum(len(problem["price_eur_per_mwh"])) < math.inf:
            return problem


@pytest.mark.parametrize("seed", range(4))
def test_market_objectives(seed):
    random = np.random.default_rng(seed)
    for _ in range(150):
        assert_optimal(solvable(random))


def test_state_spaces_wider_than_the_moves_tried_at_once():
    random = np.random.default_rng(4)
    for _ in range(40):
        assert_optimal(solvable(random, most_levels=24, most_steps=10))


@pytest.mark.parametrize("max_shift_time_h", [2, 3, 5])
def test_a_mixed_integer_programme_finds_the_same_cost(max_shift_time_h):
    prices = np.random.default_rng(max_shift_time_h).normal(0, 15, 12).cumsum()
    problem = BASE | {"max_shift_time_h": max_shift_time_h, "price_eur_per_mwh": prices}
    problem |= {"price_slope_eur_per_mwh_per_mw": 1, "shift_cost_eur_per_mwh": 1, "replan_h": 48}
    assert Programme(**problem).solve(mip_rel_gap=0).fun == pytest.approx(plan(**problem).cost_eur)


def test_profit_under_a_tariff():
    random = np.random.default_rng(5)
    for _ in range(100):
        problem = solvable(random)
        tariff = random_tariff(random, len(problem["price_eur_per_mwh"]))
        assert_optimal(problem | {"objective": "profit", "tariff": tariff})


def test_consumer_cost_with_a_peak_charge():
    random = np.random.default_rng(6)
    for _ in range(200):
        problem = solvable(random) | {"objective": "consumer_cost"}
        problem["peak_charge_eur_per_mw"] = random.choice([3, 20, 60, 1000])
        if random.random() < 0.5:
            problem["tariff"] = random_tariff(random, len(problem["price_eur_per_mwh"]))
        assert_optimal(problem)


def test_replanning_to_the_same_end_loses_nothing():
    random = np.random.default_rng(7)
    for _ in range(100):
        problem = solvable(random)
        assert_optimal(problem | {"replan_h": problem["step_size"] / 3600})


def test_a_short_rolling_horizon_obeys_the_rules():
    random = np.random.default_rng(8)
    for _ in range(100):
        problem = random_problem(random, most_steps=30)
        hours = problem["step_size"] / 3600
        problem |= {"initial_energy_mwh": 0, "initial_shift_time_h": 0}
        problem |= {"horizon_h": 5 * hours, "replan_h": 2 * hours}
        result = plan(**problem)
        assert Rules(**problem).replay(result.power_mw) == pytest.approx(result.cost_eur, abs=1e-7)
