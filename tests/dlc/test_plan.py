"""The default and the exact method, against brute force and the reference cases."""

import tracemalloc

import numpy as np
import pytest

from mosaik_flex import InputError
from mosaik_flex.dlc import plan
from mosaik_flex.dlc.search import methods
from mosaik_flex.dlc.search.exact import solve_exactly
from tests.dlc.checker import all_plans, brute_force, loss_of, replay
from tests.dlc.problems import BOILERS, HEATERS, random_day, small_problem
from tests.shared import shared_cases

PAPER = ("two_states", "wait_states", "reduced_wait_states", "alternative_states")
METHODS = ("default", "exact", *PAPER)
GENERATOR = {"capacity_mw": 1, "min_control_min": 30, "max_control_min": 30}


def hours(overload_mw, *groups, **params):
    return {
        "overload_mw": overload_mw,
        "overload_price_eur_per_mwh": 100,
        "underload_price_eur_per_mwh": 10,
        "time_point_min": 15,
        "settlement_min": 60,
        "groups": list(groups),
    } | params


def checked(params, **options):
    result = plan(**params, **options)
    assert replay(params, result.controls) == pytest.approx(result.loss_eur, rel=1e-9, abs=1e-9)
    return result


@shared_cases("cases/dlc.json")
def test_default_meets_the_reference(case):
    result, optimum = checked(case["params"]), case["optimal_loss_eur"]
    assert result.loss_without_control_eur == pytest.approx(case["loss_without_control_eur"])
    if len(case["params"]["groups"]) == 1:
        assert result.loss_eur == pytest.approx(optimum, rel=0.001)
    else:
        assert result.loss_eur - optimum <= 0.01 * (case["loss_without_control_eur"] - optimum)


@shared_cases("cases/dlc.json", keep=lambda case: case["highs_seconds"] < 0.3)
def test_exact_proves_the_reference(case):
    result = checked(case["params"], method="exact")
    assert result.loss_eur == pytest.approx(case["optimal_loss_eur"])
    assert result.bound_eur == pytest.approx(case["optimal_loss_eur"])
    assert result.gap == 0


@pytest.mark.parametrize(("groups", "seed"), [(g, s) for g in (1, 2) for s in range(60 // g**2)])
def test_small_problems_against_brute_force(groups, seed):
    params = small_problem(seed, groups)
    optimum = brute_force(params)
    assert checked(params).loss_eur == pytest.approx(optimum)
    exact = checked(params, method="exact")
    assert (exact.loss_eur, exact.bound_eur) == pytest.approx((optimum, optimum), abs=1e-4)
    for method in PAPER:
        assert checked(params, method=method).loss_eur >= optimum - 1e-9
    assert checked(params, beam_width=1).loss_eur >= optimum - 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_three_groups_keep_the_rules_and_come_near_the_optimum(seed):
    params = small_problem(seed, groups=3)
    default, exact = checked(params), checked(params, method="exact")
    assert default.loss_eur - exact.loss_eur <= 0.05 * (
        exact.loss_without_control_eur - exact.loss_eur
    )


def test_exact_finds_what_the_default_misses(monkeypatch):
    monkeypatch.setattr(methods, "WIDTH", 1)
    problems = [small_problem(seed, groups=3) for seed in range(12)]
    gains = [checked(p).loss_eur - checked(p, method="exact").loss_eur for p in problems]
    assert min(gains) > -1e-6
    assert max(gains) > 0.01


@pytest.mark.parametrize(
    ("kind", "seed"), [("payback", 2488), ("two_groups", 2003), ("two_groups", 2026)]
)
def test_on_hard_days_a_much_wider_search_gains_next_to_nothing(kind, seed):
    params = random_day(kind, "spiky", seed)
    default, wide = checked(params), checked(params, beam_width=1024).loss_eur
    whole = wide if kind == "payback" else default.loss_without_control_eur - wide
    assert default.loss_eur - wide <= 0.001 * whole


def test_days_planned_together_are_no_worse_than_apart():
    params = random_day("two_groups", "high", 1, days=3) | {"count_period_h": 24}
    days = np.reshape(params["overload_mw"], (3, 24)).tolist()
    apart = sum(plan(**params | {"overload_mw": day}).loss_eur for day in days)
    assert checked(params).loss_eur <= 1.0001 * apart


@pytest.mark.parametrize("seed", range(4))
def test_a_cap_that_binds_on_some_days_only(seed):
    params = random_day("payback", "spiky", seed, days=2) | {"count_period_h": 24}
    params["overload_mw"][24:] = random_day("payback", "low", seed)["overload_mw"]
    params["overload_mw"][2:20] = [0.4 + 0.01 * seed] * 18
    assert len(checked(params | {"groups": [HEATERS | {"max_controls": None}]}).controls) > 12
    params["groups"] = [HEATERS | {"max_controls": 9}]
    days = np.reshape(params["overload_mw"], (2, 24)).tolist()
    apart = sum(plan(**params | {"overload_mw": day}).loss_eur for day in days)
    assert checked(params).loss_eur <= 1.0001 * apart


def test_one_cap_for_several_days_is_no_worse_than_its_share_for_each():
    params = random_day("two_groups", "high", 0)
    params["overload_mw"] *= 5
    pooled = params | {"groups": [group | {"max_controls": 20} for group in params["groups"]]}
    assert checked(pooled).loss_eur <= checked(params | {"count_period_h": 24}).loss_eur


@pytest.mark.parametrize("method", METHODS)
def test_of_equal_plans_the_later_control_wins(method):
    assert checked(hours([0, 0.5, 0], GENERATOR), method=method).controls == [(0, 90, 30)]
    once = GENERATOR | {"max_controls": 1}
    assert checked(hours([0.5, 0, 0.5, 0], once), method=method).controls == [(0, 150, 30)]


@pytest.mark.parametrize("method", METHODS)
def test_no_control_is_made_or_prolonged_for_nothing(method):
    group = GENERATOR | {"max_control_min": 120}
    params = hours([0, 0.5, 0, 0], group, underload_price_eur_per_mwh=0)
    assert checked(params, method=method).controls == [(0, 90, 30)]


@pytest.mark.parametrize("seed", range(12))
def test_the_best_single_control_is_the_latest_of_its_equals(seed):
    params = small_problem(seed) | {"count_period_h": None, "overload_price_eur_per_mwh": 100}
    params["overload_mw"] = np.sign(params["overload_mw"]).tolist()
    params["groups"][0]["max_controls"] = 1
    optimum = brute_force(params)
    best = [p for p in all_plans(params) if loss_of(params, p) < optimum + 1e-9]
    latest = max(p[0][1] if p else np.inf for p in best)
    for method in METHODS:
        controls = checked(params, method=method).controls
        assert (controls[0].start_min if controls else np.inf) == latest


def test_payback_moves_overload_to_a_cheaper_hour():
    group = GENERATOR | {"payback_fraction": 1, "payback_shape": [1]}
    params = hours([0.5, 0.5], group, overload_price_eur_per_mwh=[100, 40])
    result = checked(params)
    assert result.controls == [(0, 30, 30)]
    assert result.overload_mw == pytest.approx([0, 1])
    assert (result.loss_eur, result.loss_without_control_eur) == pytest.approx((40, 70))
    assert (result.bound_eur, result.gap) == (None, None)


def test_payback_must_end_within_the_horizon_but_a_generator_has_none():
    heaters = GENERATOR | {"payback_fraction": 0.1, "payback_shape": [1] * 5}
    assert checked(hours([0, 0.5], heaters)).controls == []
    assert checked(hours([0, 0.5], heaters | {"payback_fraction": 0})).controls == [(0, 90, 30)]


def test_precharging_comes_before_the_control():
    group = GENERATOR | {"precharge_fraction": 0.8, "precharge_shape": [1, 3]}
    result = checked(hours([-0.4, 0.5], group))
    assert result.controls == [(0, 60, 30)]
    assert result.overload_mw == pytest.approx([0, 0])


def test_a_control_must_earn_its_cost():
    assert len(checked(hours([0.5], GENERATOR | {"control_cost_eur": 49})).controls) == 1
    assert checked(hours([0.5], GENERATOR | {"control_cost_eur": 51})).controls == []


def test_the_cap_holds_for_the_horizon_or_for_each_count_period():
    params = hours([0.5] * 4, GENERATOR | {"max_controls": 1})
    assert len(checked(params).controls) == 1
    assert len(checked(params | {"count_period_h": 2}).controls) == 2
    assert checked(hours([0.5], GENERATOR | {"max_controls": 0})).controls == []


@pytest.mark.parametrize("method", METHODS)
def test_by_priority_the_first_group_ignores_the_second(method):
    params = hours([0.5], GENERATOR | {"control_cost_eur": 20}, GENERATOR)
    assert checked(params, method=method, coordination="priority").controls == [(0, 30, 30)]


@pytest.mark.parametrize("method", ["default", "exact"])
def test_jointly_the_cheaper_group_is_used(method):
    params = hours([0.5], GENERATOR | {"control_cost_eur": 20}, GENERATOR)
    assert checked(params, method=method).controls == [(1, 30, 30)]


@pytest.mark.parametrize("cap", [12, 17, 30])
def test_a_cap_is_used_up_where_all_controls_are_worth_the_same(cap):
    generator = GENERATOR | {"max_controls": cap}
    params = {"overload_mw": [2, 0] * 50, "overload_price_eur_per_mwh": 100, "groups": [generator]}
    result = checked(random_day("payback", "low", 0) | params)
    assert result.loss_without_control_eur - result.loss_eur == pytest.approx(50 * cap)


@pytest.mark.parametrize(("shape", "seed", "cap"), [("low", 5, 40), ("middle", 7, 55)])
def test_a_cap_on_ten_days_is_spent_as_well_as_by_following_every_count(
    monkeypatch, shape, seed, cap
):
    params = random_day("growing_rest", shape, seed, days=10)
    params["groups"] = [BOILERS | {"max_controls": cap}]
    found = checked(params)
    monkeypatch.setattr("mosaik_flex.dlc.search.caps.SMALL_CAP", 1000)
    assert found.loss_eur <= 1.001 * plan(**params, beam_width=32).loss_eur


@pytest.mark.parametrize("cap", [9, 18])
def test_a_large_cap_that_binds_is_spent_well(cap):
    params = random_day("growing_rest", "spiky", 1, days=3)
    params["groups"] = [BOILERS | {"max_controls": cap}]
    assert len(checked(params | {"groups": [BOILERS | {"max_controls": None}]}).controls) > cap
    assert checked(params).loss_eur <= 1.001 * checked(params, method="exact").loss_eur


@pytest.mark.parametrize("limit_s", [1e-6, 0.3])
def test_out_of_time_exact_returns_a_plan_and_an_honest_gap(limit_s):
    params = random_day("two_groups", "spiky", 0, days=3) | {"count_period_h": 24}
    result = checked(params, method="exact", time_limit_s=limit_s)
    assert 0 <= result.bound_eur < result.loss_eur <= plan(**params).loss_eur
    assert result.gap == pytest.approx(1 - result.bound_eur / result.loss_eur)


def test_by_priority_a_proof_for_the_last_group_does_not_hide_a_gap_of_the_first(monkeypatch):
    def first_runs_out(problem, members, limit_s):
        return solve_exactly(problem, members, 60 if members[0] else 0)

    monkeypatch.setattr(methods, "solve_exactly", first_runs_out)
    params = random_day("two_groups", "high", 0)
    params["groups"] = [HEATERS, BOILERS | {"max_controls": 0}]
    assert checked(params, method="exact", coordination="priority").gap > 0


@pytest.mark.parametrize(
    ("group", "message"),
    [
        ({"min_control_min": 32}, "min_control_min: 32 minutes is no multiple of time_point_min"),
        ({"max_control_min": 61}, "max_control_min: 61 minutes is no multiple"),
        ({"rest_min": 7}, "rest_min: 7 minutes is no multiple"),
        ({"min_control_min": 90}, "min_control_min: 90 is above max_control_min"),
        ({"capacity_mw": -1}, "capacity_mw: should be greater than 0"),
        ({"capacity_mw": float("nan")}, "capacity_mw: should be a finite"),
        ({"rest_min": -5}, "rest_min: should be greater than or equal to 0"),
        ({"rest_min": float("inf")}, "rest_min: should be a finite"),
        ({"rest_min": {"30": 5}}, "rest_min: has no entry for a control of 35 minutes"),
        ({"rest_min": {"30": -5}}, "rest_min.30: should be greater"),
        ({"max_controls": -1}, "max_controls: should be greater"),
        ({"control_cost_eur": -1}, "control_cost_eur: should be greater"),
        ({"payback_fraction": -0.1}, "payback_fraction: should be greater"),
        ({"payback_shape": [1, -1]}, r"payback_shape\[1\]: should be greater"),
        ({"payback_shape": [1, float("nan")]}, r"payback_shape\[1\]: should be a finite"),
        ({"payback_shape": [0]}, "payback_shape: has no positive weight"),
        ({"precharge_fraction": 0.5}, "precharge_shape: has no positive weight"),
        ({"rest": 5}, "rest: unknown key. Did you mean 'rest_min'"),
    ],
)
def test_a_bad_group_is_refused_by_name(group, message):
    with pytest.raises(InputError, match=rf"groups\[1\]\.{message}"):
        plan(**hours([1.0], HEATERS, HEATERS | group, time_point_min=5))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"settlement_min": 50}, "settlement_min: 50 minutes is no multiple"),
        ({"time_point_min": 0}, "time_point_min: should be greater than 0"),
        ({"overload_mw": [1, float("inf")]}, "overload_mw: value 1 of the list is inf"),
        ({"overload_mw": 1}, "overload_mw: give a list"),
        ({"overload_price_eur_per_mwh": [1, -2]}, r"overload_price_eur_per_mwh\[1\]: is -2"),
        ({"underload_price_eur_per_mwh": [1]}, "underload_price_eur_per_mwh: .* list of 2"),
        ({"overload_price_eur_per_mwh": 1e25}, "overload_price_eur_per_mwh.*Check their units"),
        ({"groups": [GENERATOR | {"capacity_mw": 1e30}]}, "capacity_mw.*Check their units"),
        ({"groups": []}, "groups: .*at least 1"),
        ({"method": "exakt"}, "method: 'exakt' is not known. Did you mean 'exact'"),
        ({"alternatives": 3}, "alternatives: has no effect with method 'default'"),
    ],
)
def test_a_bad_problem_is_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        plan(**hours([1, 1], GENERATOR) | change)


@pytest.mark.parametrize(
    ("change", "what"),
    [
        ({"method": "alternative_states", "alternatives": 10**6}, "method 'alternative_states'"),
        ({"beam_width": 10**6}, "the default method"),
        ({"method": "exact", "overload_mw": [1.0] * 2400}, "method 'exact'"),
        ({"time_point_min": 0.001}, "the groups' controls"),
        ({"time_point_min": 0.5, "overload_mw": [1.0] * 87600}, "all controls"),
    ],
)
def test_too_large_a_problem_is_refused_before_its_memory_is_allocated(change, what):
    params = random_day("payback", "high", 0)
    plan(**hours([1], GENERATOR), method="exact")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"too large for .*{what}"):
            plan(**params | change)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
