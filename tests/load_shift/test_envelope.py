"""Portfolios that know limits and floors ahead, tell their plans, and hear of new prices."""

import math

import numpy as np
import pytest

from mosaik_flex.load_shift import Simulator, batch
from tests.load_shift.reference import BASE, Rules
from tests.load_shift.test_optimality import random_problem
from tests.offers import array, assert_plan_within_its_bands, planned_mw

pytestmark = pytest.mark.filterwarnings("ignore:.*whole level")
OUTPUTS = ["P[MW]", "imbalance[MW]", "P_needed[MW]", "P_min[MW]", "energy[MWh]", "breach", "bid"]


def drive(steps, params, inputs=lambda step, log: {}, offers=False):
    """Step one portfolio through the calls that mosaik makes."""
    params, simulator = dict(params), Simulator()
    step_size, multiplier = params.pop("step_size"), params.pop("multiplier", 1.0)
    simulator.init("shift", step_size=step_size, start_date="2024-06-03T00:00:00Z")
    eid = simulator.create(1, "Portfolio", **params)[0]["eid"]
    log = {name: [] for name in OUTPUTS + ["plan"] * offers}
    for step in range(steps):
        given = {"multiplier": multiplier} | inputs(step, log)
        sent = {name: {"source": value} for name, value in given.items()}
        simulator.step(step * step_size, {eid: sent}, steps * step_size)
        for name, value in simulator.get_data({eid: list(log)})[eid].items():
            log[name].append(value)
    return log


class Confined(Rules):
    def successors(self, step, state):
        low, high = self.at("floor_mw", step, -math.inf), self.at("limit_mw", step, math.inf)
        for after, prolonged in super().successors(step, state):
            if min(low, high) - 1e-9 <= self.power(step, after[1] - state[1]) <= high + 1e-9:
                yield after, prolonged


def confined_problem(random, **size):
    problem = random_problem(random, **size)
    baseline, power = problem["baseline_mw"], problem["power_mw"]
    steps = len(baseline)
    room = [np.where(random.random(steps) < 0.5, 2, random.uniform(-0.5, 1, steps)) for _ in "ab"]
    bounds = {"limit_mw": baseline + room[0] * power, "floor_mw": baseline - room[1] * power}
    return steps, problem | bounds


def test_the_plan_is_the_best_within_an_envelope_that_can_be_met():
    random, solved = np.random.default_rng(0), 0
    for _ in range(500):
        steps, problem = confined_problem(random)
        if random.random() < 0.3:
            problem |= {"objective": "consumer_cost", "peak_charge_eur_per_mw": 20}
        rules = Confined(**problem)
        if (optimum := rules.optimum(steps)) < math.inf:
            log, solved = drive(steps, problem), solved + 1
            shift = log["P[MW]"] - problem["baseline_mw"]
            assert rules.replay(shift) == pytest.approx(optimum, abs=1e-7), problem
            assert log["imbalance[MW]"] == pytest.approx([0] * steps, abs=1e-9)
    assert solved > 100


def test_any_envelope_is_met_as_nearly_as_physics_allow_and_as_was_bid():
    random = np.random.default_rng(1)
    for _ in range(100):
        steps, problem = confined_problem(random, most_steps=20)
        log = drive(steps, problem)
        power, baseline = np.array(log["P[MW]"][1:]), problem["baseline_mw"][1:]
        assert (power <= np.maximum(problem["limit_mw"][1:], log["P_min[MW]"][:-1]) + 1e-7).all()
        assert power - baseline == pytest.approx([bid["power_mw"] for bid in log["bid"][:-1]])


def test_no_trade_starts_that_the_envelope_would_not_let_end():
    params = BASE | {
        "baseline_mw": 20,
        "price_eur_per_mwh": [90, 10, 10, 10],
        "max_shift_time_h": 3,
    }
    assert drive(4, params)["P[MW]"][0] == 10
    assert drive(4, params | {"limit_mw": [30, 22, 21, 20]})["P[MW]"] == [17, 22, 21, 20]


def test_load_is_advanced_for_a_limit_even_without_prices():
    params = BASE | {"baseline_mw": 20, "energy_limit_down_mwh": 0, "limit_mw": [40, 40, 14, 40]}
    log = drive(4, params)
    assert (log["P[MW]"], any(log["breach"])) == ([20, 26, 14, 20], False)


def test_a_duty_is_kept_within_limits_that_lie_between_levels():
    start = {"initial_energy_mwh": -10, "initial_shift_time_h": 1, "max_shift_time_h": 5}
    log = drive(4, BASE | start | {"price_eur_per_mwh": 1, "down_availability": 0, "limit_mw": 2.5})
    assert (log["P[MW]"], any(log["breach"])) == ([2.5] * 4, False)


def test_an_award_yields_to_a_duty_that_the_envelope_makes_urgent():
    params = BASE | {"price_eur_per_mwh": 1, "max_shift_time_h": 3, "limit_mw": [10, 2, 1]}
    log = drive(3, params | {"down_availability": [1, 0, 0]}, lambda *_: {"award[MW]": -10})
    assert log["P[MW]"] == [-3, 2, 1]


def test_the_needed_power_is_the_lowest_that_keeps_the_shift_time():
    start = {"initial_energy_mwh": -25, "initial_shift_time_h": 1, "baseline_mw": 12}

    def cut(below):
        limit = lambda step, log: {"P_limit[MW]": log["P_needed[MW]"][-1] - below if step else 17}  # noqa: E731
        return drive(6, BASE | start | {"price_eur_per_mwh": 1}, limit)["breach"]

    assert not any(cut(0))
    assert any(cut(0.1))


@pytest.fixture
def plans(monkeypatch):
    """The steps for which a plan was made."""
    steps, make_plans = [], batch.make_plans
    monkeypatch.setattr(batch, "make_plans", lambda *a: (steps.append(a[-1]), make_plans(*a)))
    return steps


@pytest.mark.parametrize(
    ("renewed", "power", "planned_in"),
    [(4.6, 4, [0]), (4.1, 4, [0]), (3.5, 3, [0, 2]), (8, 8, [0, 2]), (None, 10, [0, 2])],
)
def test_an_envelope_brings_a_new_plan_only_if_it_matters(plans, renewed, power, planned_in):
    params = BASE | {"price_eur_per_mwh": [50] * 4 + [10] + [50] * 7, "shift_cost_eur_per_mwh": 1}

    def limits(step, _):
        return {"P_limit_ahead[MW]": ([None] * 4 + [4.5 if step < 2 else renewed])[step:]}

    assert drive(5, params, limits)["P[MW]"][4] == power
    assert plans == planned_in


def announcing(early, late):
    return lambda step, _: {"forecast": {"price_eur_per_mwh": (late if step else early)[step:]}}


def test_a_price_spike_that_is_announced_late_is_used():
    early, late = [50] * 24, [50] * 5 + [500] + [50] * 18
    assert np.dot(drive(24, BASE, announcing(early, late))["P[MW]"], late) == -4500
    deaf = BASE | {"replan_tolerance_eur_per_mwh": 450}
    assert not any(drive(24, deaf, announcing(early, late))["P[MW]"])


@pytest.mark.parametrize(("change", "planned_in"), [(0, [0]), (4, [0]), (6, [0, 1])])
def test_a_forecast_brings_a_new_plan_only_if_it_moves_by_much(plans, change, planned_in):
    early = [30, 70] * 12
    drive(6, BASE, announcing(early, [*early[:9], 70 + change, *early[10:]]))
    assert plans == planned_in


def daily_problem(random):
    hours = int(random.integers(2, 9))
    return BASE | {
        "max_shift_time_h": hours,
        "energy_limit_down_mwh": random.choice([0, 12, 30]),
        "baseline_mw": random.uniform(4, 20, 80),
        "up_availability": random.uniform(0.3, 1, 80),
        "price_eur_per_mwh": random.normal(0, 10, 80).cumsum(),
        "shift_cost_eur_per_mwh": random.choice([0.5, 5, 30]),
        "horizon_h": 80,
    }


@pytest.mark.parametrize("seed", range(12))
def test_an_offer_tells_the_plan_and_only_moves_on_while_nothing_happens(seed):
    problem = daily_problem(np.random.default_rng(seed)) | {"limit_mw": 22}
    log = drive(36, problem, offers=True)
    shift = log["P[MW]"] - problem["baseline_mw"][:36]
    for step, (offer, following) in enumerate(zip(log["plan"][:12], log["plan"][1:], strict=False)):
        assert_plan_within_its_bands(offer)
        assert planned_mw(offer) == pytest.approx(shift[step + 1 : step + 25])
        for band in ("min_mwh", "max_mwh"):
            old, new = (array(o["parts"][0][band], 24, np.nan) for o in (offer, following))
            assert new[:-1] + shift[step + 1] == pytest.approx(old[1:])


def random_path(random, offer):
    part, energy, path = offer["parts"][0], 0.0, []
    names = ("min_mw", "max_mw", "min_mwh", "max_mwh")
    for low, high, least, most in zip(*(array(part[n], 24, np.nan) for n in names), strict=True):
        low, high = max(low, least - energy), min(high, most - energy)
        assert low <= high + 1e-9
        path.append(random.choice([low, high, random.uniform(min(low, high), high)]))
        energy += path[-1]
    return path


def test_any_path_within_the_bands_keeps_the_shift_time_unless_the_plan_prolongs():
    random, tried = np.random.default_rng(2), 0
    for _ in range(60):
        problem = daily_problem(random)
        own = drive(40, problem, offers=True)
        signs = np.sign(np.round(own["energy[MWh]"], 6))
        windows = np.lib.stride_tricks.sliding_window_view(signs, problem["max_shift_time_h"])
        if (np.abs(windows.sum(axis=1)) == problem["max_shift_time_h"]).any():
            continue
        baseline, path = problem["baseline_mw"], random_path(random, own["plan"][2])
        forced = [{}] * 3 + [
            dict.fromkeys(("P_limit[MW]", "P_floor[MW]"), mw) for mw in baseline[3:27] + path
        ]
        log, tried = drive(27, problem, lambda step, _, forced=forced: forced[step]), tried + 1
        assert log["P[MW]"][3:] - baseline[3:27] == pytest.approx(path)
        assert not any(log["breach"])
    assert tried > 15


def test_the_bands_keep_a_duty_that_the_limits_break():
    start = {"initial_energy_mwh": -15, "initial_shift_time_h": 1, "down_availability": 0}
    (offer,) = drive(1, BASE | start | {"price_eur_per_mwh": 1, "limit_mw": 0}, offers=True)["plan"]
    assert not planned_mw(offer).any()
    assert array(offer["parts"][0]["min_mwh"], 24, np.nan)[:2].tolist() == [5, 15]
