"""The bounds that prune the default search, and HiGHS's model, against trying every plan."""

import numpy as np
import pytest

from mosaik_flex.dlc.kernels.beam import bound_future
from mosaik_flex.dlc.kernels.labels import Beam
from mosaik_flex.dlc.model import pose
from mosaik_flex.dlc.parameters import PlanParameters
from mosaik_flex.dlc.search.beam import find_bound, search_below
from mosaik_flex.dlc.search.exact import solve_exactly
from mosaik_flex.dlc.search.groups import NO_CONTROLS, tabulate_groups
from mosaik_flex.dlc.search.problem import loss_of
from tests.dlc.checker import all_plans, brute_force, power_by_point
from tests.dlc.problems import small_problem

CASES = [(1, seed) for seed in range(12)] + [(2, seed) for seed in range(6)]


def posed(params):
    settings = PlanParameters.parse(params)
    return pose(settings, tabulate_groups(settings)), np.arange(len(params["groups"]))


def energy_by_period(params, controls):
    size = round(params["settlement_min"] / params["time_point_min"])
    power = power_by_point(params, controls, size * len(params["overload_mw"]))
    return np.reshape(power, (-1, size)).sum(axis=1) * params["time_point_min"] / 60


@pytest.mark.parametrize(("groups", "seed"), CASES)
def test_the_lagrangian_bound_is_the_best_plan_at_its_prices(groups, seed):
    params = small_problem(seed, groups)
    problem, members = posed(params)
    lagrangian = find_bound(problem, members, NO_CONTROLS)
    price = lagrangian.price[: len(params["overload_mw"])]
    best = min(
        price @ energy_by_period(params, controls)
        + sum(params["groups"][g]["control_cost_eur"] for g, _, _ in controls)
        for controls in all_plans(params)
    )
    assert lagrangian.ahead_eur[:, 0, 0].sum() == pytest.approx(best)
    assert lagrangian.idle_eur[0] + best <= brute_force(params) + 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_the_reach_of_later_controls_is_that_of_the_extreme_plans(seed):
    params = small_problem(seed)
    params["groups"][0]["max_controls"] = None
    problem, members = posed(params)
    energies = np.array([energy_by_period(params, controls) for controls in all_plans(params)])
    for sign, extreme in ((-1.0, energies.min(axis=0)), (1.0, energies.max(axis=0))):
        bound = bound_future(problem, members, sign)[0, 0]
        assert bound == pytest.approx(extreme[: len(bound)])


@pytest.mark.parametrize(("groups", "seed"), CASES)
def test_highs_finds_the_optimum_without_the_default_search(groups, seed):
    params = small_problem(seed, groups)
    problem, members = posed(params)
    proof, optimum = solve_exactly(problem, members, 60), brute_force(params)
    assert proof.optimal
    assert loss_of(problem, proof.controls) == pytest.approx(optimum)
    assert proof.bound_eur == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize("seed", range(16))
def test_the_lagrangian_bound_never_prunes_the_optimum_across_count_periods(seed):
    params = small_problem(seed, 2)
    params["count_period_h"] = (2 + seed % 3) * params["time_point_min"] / 60
    params["groups"] = [group | {"max_controls": 1} for group in params["groups"]]
    problem, members = posed(params)
    lagrangian, optimum = find_bound(problem, members, NO_CONTROLS), brute_force(params)
    beam = Beam(
        members,
        500,
        2000,
        np.zeros(2),
        lagrangian=lagrangian,
        bound_weight=1.0,
        incumbent_eur=optimum + 1e-6,
    )
    controls = search_below(problem, beam)
    assert loss_of(problem, controls) == pytest.approx(optimum)
