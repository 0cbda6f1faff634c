"""Planning within limits and floors that are known ahead, and what the operator is told."""

import warnings

import numpy as np
import pytest

from mosaik_flex.dlc import Simulator
from mosaik_flex_scenarios import check_study
from tests.dlc.checker import all_plans, check_rules, horizon_min, loss_of, power_by_point
from tests.dlc.problems import BOILERS, HEATERS, random_day, small_problem
from tests.dlc.test_simulator import GENERATOR, OUTPUTS, PRICES, controls_in, flexible_mw, forecast
from tests.offers import array, assert_plan_within_its_bands, planned_mw

SHORT = {"capacity_mw": 1, "min_control_min": 15, "max_control_min": 15, "max_controls": 1}
QUARTERS = PRICES | {"time_point_min": 15, "settlement_min": 15, "contracted_mw": 3}
PAYING_BACK = QUARTERS | {"groups": [SHORT | {"payback_fraction": 1, "payback_shape": [1]}]}


def run(params, steps, inputs=None, step_size=900, outputs=OUTPUTS):
    """Each bid is awarded, unless `inputs` has awards. Returns the outputs and the summary."""
    simulator = Simulator()
    simulator.init("dlc", step_size=step_size, start_date="2024-06-03T00:00:00Z")
    simulator.create(1, "Controller", **params)
    log, award = {name: [] for name in outputs}, None
    for k in range(steps):
        given = {name: v(k) if callable(v) else v[k] for name, v in (inputs or {}).items()}
        received = {name: {"x": v} for name, v in ({"award[MW]": award} | given).items()}
        simulator.step(k * step_size, {"Controller-0": received}, steps * step_size)
        for name, value in simulator.get_data({"Controller-0": outputs})["Controller-0"].items():
            log[name].append(value)
        award = log["bid"][-1]["power_mw"]
    return log, simulator.summary()["Controller-0"]


@pytest.mark.parametrize("method", ["default", "exact"])
@pytest.mark.parametrize("seed", range(20))
def test_the_plan_is_the_best_of_all_within_an_envelope_that_can_be_met(seed, method):
    params, rng = small_problem(seed, 1 + (seed % 4 == 3)), np.random.default_rng(seed)
    points = round(horizon_min(params) / params["time_point_min"])
    # Steps of half a time point, of one, or of two.
    halves = [1, 2, 4 if points % 2 == 0 else 2][seed % 3]
    steps, plans = 2 * points // halves, list(all_plans(params))

    def by_step(values):
        return np.repeat(values, 2 * points // len(values)).reshape(steps, -1).mean(axis=1)

    powers = np.array([by_step(power_by_point(params, plan, points)) for plan in plans])
    powers += by_step(params["overload_mw"])
    limit, floor = powers[rng.integers(len(plans))] + rng.exponential(0.5, (2, steps)) * [[1], [-1]]
    within = ((floor <= powers) & (powers <= limit)).all(axis=1)
    best = min(loss_of(params, plan) for plan, fits in zip(plans, within, strict=True) if fits)
    ahead = {
        "P_limit_ahead[MW]": lambda k: limit[k:].tolist(),
        "P_floor_ahead[MW]": lambda k: floor[k:].tolist(),
    }
    given = {"count_period_h": 24} | params | {"values_per": "period", "method": method}
    log, summary = run(given, steps, ahead, round(params["time_point_min"] * 30 * halves))
    assert ((floor - 1e-6 <= log["P[MW]"]) & (log["P[MW]"] <= limit + 1e-6)).all()
    assert log["imbalance[MW]"] == pytest.approx([0] * steps, abs=1e-9)
    assert summary["loss_eur"] <= best + 1e-6
    assert summary["above_limit_mwh"] == summary["below_floor_mwh"] == 0
    check_rules(params, controls_in(log))


@pytest.mark.parametrize("seed", range(8))
def test_any_envelope_breaks_no_rule_and_each_offer_holds_its_plan(seed):
    rng, params = np.random.default_rng(seed), small_problem(seed, 1 + seed % 2)
    step_size = round(params["time_point_min"] * 60 * rng.choice([0.4, 1, 1.6, 3]))
    del params["overload_mw"]
    params = {"count_period_h": 24} | params | PRICES | {"horizon_h": 4}

    def sometimes(draw):
        return lambda k: draw() if k < 25 and rng.random() < 0.5 else None

    inputs = {
        "award[MW]": sometimes(lambda: rng.uniform(-2, 1)),
        "P_limit[MW]": sometimes(lambda: rng.uniform(3, 6)),
        "P_limit_ahead[MW]": sometimes(lambda: rng.choice([-1e12, 4, 5, 5.2, 9], 6).tolist()),
        "P_floor_ahead[MW]": sometimes(lambda: rng.choice([1e12, 6, 5, 4.5, 0], 6).tolist()),
    }
    log, _ = run(params | {"load_mw": 5, "contracted_mw": 5}, 60, inputs, step_size)
    check_rules(params, controls_in(log))
    for k, offer in enumerate(log["plan"]):
        assert_plan_within_its_bands(offer)
        assert log["P_min[MW]"][k] - 1e-9 <= log["P_needed[MW]"][k]
        assert log["P_needed[MW]"][k] <= 5 + log["bid"][k]["power_mw"] + 1e-9


def test_it_saves_its_control_for_the_worst_of_a_limit_that_cannot_be_met():
    params = QUARTERS | {"groups": [SHORT], "load_mw": 3, "limit_mw": [2.9, 9, 2.5, 9]}
    log, summary = run(params, 4)
    assert log["P[MW]"] == pytest.approx([3, 3, 2, 3])
    assert summary["above_limit_mwh"] == pytest.approx(0.1 / 4)


def test_it_makes_no_control_whose_payback_only_moves_the_excess():
    log, summary = run(PAYING_BACK | {"load_mw": 3, "limit_mw": [2] * 6 + [3] * 2}, 8)
    assert controls_in(log) == []
    assert summary["above_limit_mwh"] == pytest.approx(1.5)


def test_a_limit_in_the_last_step_is_met_though_the_payback_outlasts_the_run():
    log, summary = run(PAYING_BACK | {"load_mw": 3, "limit_mw": [9, 9, 2]}, 3)
    assert log["P[MW]"] == pytest.approx([3, 3, 2])
    assert summary["payback_owed_mwh"] == pytest.approx(0.25)


def test_an_award_is_not_followed_where_its_payback_would_break_the_envelope():
    params, awards = PAYING_BACK | {"load_mw": 3}, {"award[MW]": [None, -1, None, None]}
    assert run(params | {"limit_mw": 4}, 4, awards)[0]["P[MW]"] == pytest.approx([3, 2, 4, 3])
    assert run(params | {"limit_mw": 3.5}, 4, awards)[0]["P[MW]"] == pytest.approx([3] * 4)


def test_a_new_envelope_stops_an_awarded_control_and_an_eased_one_brings_it_back():
    params = PAYING_BACK | {"load_mw": [2, 2, 4, 2, 2, 2]}
    tight = [None, None, None, 2.5]
    log, _ = run(params, 6, {"P_limit_ahead[MW]": lambda k: tight[k:] if k == 2 else None})
    assert controls_in(log) == []
    log, _ = run(params, 6, {"P_limit_ahead[MW]": lambda k: tight if k == 0 else None})
    assert controls_in(log) == [(0, 30, 15)]


def test_an_envelope_that_moves_by_little_calls_for_no_plan():
    params, rng = random_day("payback", "middle", 0), np.random.default_rng(0)
    power = np.array(run(params, 96)[0]["P[MW]"])
    inputs = {"P_limit_ahead[MW]": lambda k: (power + rng.uniform(0, 0.05, 96))[k:].tolist()}
    log, summary = run(params, 96, inputs, outputs=["P[MW]", "bid"])
    assert log["P[MW]"] == pytest.approx(power)
    assert summary["plans"] == 2


def test_it_asks_for_room_that_a_distant_limit_denies_and_gives_way_in_time():
    load = np.where(np.arange(96) == 90, 4.0, 2.0)
    inputs = {"P_limit_ahead[MW]": lambda k: load[k:].tolist()}
    log, _ = run(PAYING_BACK | {"load_mw": load.tolist()}, 96, inputs)
    asked = [max(array(offer["parts"][0]["planned_mw"], 96, np.nan)) for offer in log["plan"]]
    assert (asked[48], asked[60]) == (1, 0)
    assert log["P[MW]"] == pytest.approx(load)


def test_the_offer_is_the_plan_that_it_follows_with_committed_payback_as_the_least():
    params = random_day("growing_rest", "high", 0)
    log, _ = run(params, 96)
    for k, offer in enumerate(log["plan"]):
        assert planned_mw(offer)[: 95 - k] == pytest.approx(flexible_mw(log)[k + 1 :])
        baseline = array(offer["baseline_mw"], 96, np.nan)
        assert baseline[: 95 - k] == pytest.approx(log["baseline[MW]"][k + 1 :])
    log, _ = run(PAYING_BACK | {"load_mw": [2, 2, 4, 2, 2]}, 5)
    least = [array(log["plan"][k]["parts"][0]["min_mw"], 96, np.nan)[2 - k] for k in range(3)]
    assert least == pytest.approx([0, 0, 1])
    assert log["P_needed[MW]"][:4] == pytest.approx([2, 3, 3, 2])


def test_controls_that_a_present_limit_starts_are_counted():
    _, summary = run(PAYING_BACK | {"load_mw": 3}, 4, {"P_limit[MW]": [None, 2, 3.5, None]})
    assert (summary["unplanned_controls"], summary["above_limit_mwh"]) == (1, pytest.approx(0.125))


def test_it_answers_a_short_spike_in_a_long_forecast():
    params = PRICES | {"groups": [SHORT | {"control_cost_eur": 20}], "time_point_min": 15}
    old, new = forecast([50] * 192), forecast([50] * 20 + [200] + [50] * 171)
    log, _ = run(params, 24, {"forecast": lambda k: (old if k < 4 else new)(k)})
    assert controls_in(log) == [(0, 300, 15)]


@pytest.mark.parametrize(
    ("levels", "groups", "named"),
    [
        ({"load_mw": [1, 2]}, [HEATERS | {"capacity_mw": 400}], 0),
        ({"load_mw": 1.5}, [HEATERS, BOILERS], 1),
        ({"overload_mw": 0.5, "contracted_mw": 0.5}, [HEATERS], 0),
        ({"load_mw": 2}, [GENERATOR | {"capacity_mw": 400}], 0),
        ({"load_mw": [0, 1.8]}, [HEATERS, BOILERS], None),
        ({"load_mw": 0.5}, [GENERATOR], None),
        ({"overload_mw": 0.1}, [HEATERS], None),
    ],
)
def test_groups_larger_than_their_load_are_warned_of(levels, groups, named):
    simulator = Simulator()
    simulator.init("dlc")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        simulator.create(1, "Controller", **PRICES, **levels, groups=groups)
    places = [str(warning.message).split(": ")[1] for warning in caught]
    assert places == ([] if named is None else [f"groups[{named}].capacity_mw"])


def test_a_study_names_the_resource_whose_group_is_too_large_once():
    groups = [HEATERS | {"capacity_mw": 400}]
    resource = PRICES | {"plugin": "dlc", "load_mw": 2, "contracted_mw": 1.7, "groups": groups}
    with pytest.warns(UserWarning, match=r"^resources\.town: groups\[0\]\.capacity_mw") as caught:
        check_study({"start": "2024-06-03", "resources": {"town": resource}})
    assert len(caught) == 1
