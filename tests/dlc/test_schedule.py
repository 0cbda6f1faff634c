"""Carrying a state over, and steering within a step, against trying every continuation."""

import itertools

import numpy as np
import pytest

from mosaik_flex.dlc.kernels.series import means_between, price_change
from mosaik_flex.dlc.kernels.state import energy_range
from mosaik_flex.dlc.model import pose
from mosaik_flex.dlc.parameters import PlanParameters
from mosaik_flex.dlc.rolling.schedule import ControlSchedule, market_cost
from mosaik_flex.dlc.search.groups import tabulate_groups
from mosaik_flex.dlc.search.methods import solve
from tests.dlc.checker import (
    added_power,
    check_rules,
    group_plans,
    horizon_min,
    keeps_rules,
    loss_of,
    power_by_point,
    replay,
)
from tests.dlc.problems import small_problem


class Midway:
    """A schedule that has followed its plan until the time point `now`."""

    def __init__(self, seed, groups):
        self.params, self.rng = small_problem(seed, groups), np.random.default_rng(seed)
        self.settings = PlanParameters.parse(self.params)
        self.point_min, self.now = self.params["time_point_min"], int(self.rng.integers(1, 6))
        self.groups = tabulate_groups(self.settings)
        self.schedule = ControlSchedule(self.groups)
        self.schedule.controls = solve(pose(self.settings, self.groups), self.settings).controls
        self.past = power_by_point(self.params, self.controls(), self.now)

    def controls(self):
        lead, length = self.groups.lead, self.groups.length
        return sorted(
            (g, float((t + lead[g]) * self.point_min), float(length[g, k] * self.point_min))
            for g, t, k in self.schedule.controls.tolist()
        )

    def continuations(self, until, horizon=np.inf):
        """All plans with the same past, whose new controls begin before `until`."""
        each = []
        for g, group in enumerate(self.params["groups"]):
            own = [c for c in self.controls() if c[0] == g]
            begun = [c for c in own if min(added_power(self.params, c)) < self.now]
            shortest, longest = group["min_control_min"], group["max_control_min"]
            lengths = np.arange(shortest, longest + 1, self.point_min).tolist()
            pasts = [[*begun[:-1], (g, begun[-1][1], n)] for n in lengths] if begun else [[]]
            lead = len(group.get("precharge_shape", ()))
            starts = [(t + lead) * self.point_min for t in range(self.now, until)]
            history = pytest.approx(power_by_point(self.params, begun, self.now))
            each.append(
                [
                    controls
                    for past in pasts
                    if power_by_point(self.params, past, self.now) == history
                    and keeps_rules(self.params, past, horizon)
                    for controls in group_plans(self.params, g, starts, horizon, past)
                ]
            )
        return [list(itertools.chain(*plans)) for plans in itertools.product(*each)]

    def energy(self, controls, until):
        return sum(power_by_point(self.params, controls, until)[self.now :]) * self.point_min / 60

    def assert_past_stands(self):
        assert power_by_point(self.params, self.controls(), self.now) == pytest.approx(self.past)


CASES = [(1, seed) for seed in range(60)] + [(2, seed) for seed in range(25)]


@pytest.mark.parametrize(("groups", "seed"), CASES)
def test_steering_comes_as_near_as_any_continuation(groups, seed):
    midway = Midway(seed, groups)
    now, until = midway.now, midway.now + int(midway.rng.integers(1, 4))
    possible = np.array([midway.energy(c, until) for c in midway.continuations(until)])
    planned = midway.energy(midway.controls(), until)
    assert energy_range(
        midway.groups, midway.schedule.controls, float(now), float(until)
    ) == pytest.approx((possible.min(), planned, possible.max()))

    wish, floor, limit = midway.rng.uniform(possible.min() - 0.05, possible.max() + 0.05, 3)
    floor, limit = [(-np.inf, np.inf), (floor, np.inf), (-np.inf, limit), (floor, limit)][seed % 4]
    midway.schedule.steer(float(now), float(until), wish, floor, limit)

    def misses(energy):
        return np.round([max(energy - limit, 0), max(floor - energy, 0), abs(energy - wish)], 8)

    best = min(misses(energy).tolist() for energy in possible)
    assert misses(midway.energy(midway.controls(), until)) == pytest.approx(best, abs=1e-7)
    check_rules(midway.params, midway.controls())
    midway.assert_past_stands()


@pytest.mark.parametrize(("groups", "seed"), CASES[:40] + CASES[60:70])
@pytest.mark.parametrize("method", ["default", "exact", "alternative_states"])
def test_a_new_plan_is_the_best_continuation(groups, seed, method):
    midway = Midway(seed, groups)
    params = midway.params | {"overload_mw": [0.6 - mw for mw in midway.params["overload_mw"]]}
    horizon = horizon_min(params)
    options = midway.continuations(round(horizon / midway.point_min), horizon)
    best = min(loss_of(params, controls) for controls in options)
    wide = {"alternatives": 500} if method == "alternative_states" else {}
    settings = PlanParameters.parse(params | {"method": method} | wide)
    size = settings.points(settings.settlement_min)
    first = midway.now // size
    # The schedule may forget a control that has ended and no longer acts.
    over = [c for c in midway.controls() if max(added_power(params, c)) + 1 < midway.now]
    midway.schedule.replan(
        midway.now,
        np.arange(first, len(params["overload_mw"]) + 1.0) * size,
        settings.overload_mw[first:] * settings.settlement_min / 60,
        (settings.overload_price_eur_per_mwh[first:], settings.underload_price_eur_per_mwh[first:]),
        None,
        lambda problem: solve(problem, settings),
    )
    controls = sorted({*over, *midway.controls()})
    loss = replay(params, controls)
    assert power_by_point(params, controls, midway.now) == pytest.approx(midway.past)
    # The paper's methods plan one group at a time.
    assert loss >= best - 1e-9 if wide and groups > 1 else loss == pytest.approx(best)


@pytest.mark.parametrize("seed", range(8))
def test_market_cost_is_price_plus_slope_times_own_power(seed):
    midway = Midway(seed, 1)
    price, slope = midway.rng.uniform(-50, 200, 10), midway.rng.uniform(0, 30, 10)
    step_h, groups = 2 * midway.point_min / 60, midway.groups
    cost = market_cost(groups, 0, np.arange(11.0) * 2, price, slope / step_h)
    for t, option in itertools.product(range(20), range(groups.options[0])):
        control = (
            0,
            (t + groups.lead[0]) * midway.point_min,
            groups.length[0, option] * midway.point_min,
        )
        power = np.reshape(power_by_point(midway.params, [control], 20), (10, 2)).mean(axis=1)
        assert cost[0, t, option] == pytest.approx((power * step_h * (price + slope * power)).sum())


@pytest.mark.parametrize("seed", range(10))
def test_means_equal_those_of_a_finer_series(seed):
    rng = np.random.default_rng(seed)
    values, interval = rng.normal(size=6), int(rng.integers(1, 7))
    edges = np.sort(rng.choice(50, 6, replace=False))
    fine = np.pad(values.repeat(interval), (0, 50), "edge")
    expected = [fine[a:b].mean() for a, b in itertools.pairwise(edges)]
    assert means_between(values, interval / 4, edges / 4) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(5))
def test_the_change_of_prices_is_their_distance_over_their_size(seed):
    whole, new = np.random.default_rng(seed).normal(50, 60, (2, 12))
    old = np.append(whole[seed:], np.full(seed, whole.mean()))
    moves = np.abs(new - old) / np.abs(old).mean()
    expected = moves.mean(), moves.max()
    assert price_change(whole[seed:], new, whole) == pytest.approx(expected)
