"""Kernels beside their slow and obvious twins."""

import numpy as np
import pytest

from mosaik_flex.ev_site import simulate
from mosaik_flex.ev_site.kernels import records
from mosaik_flex.ev_site.kernels.curves import travel
from mosaik_flex.ev_site.kernels.sorting import sort_by_key
from mosaik_flex.ev_site.kernels.store import RAMPS_PER_SLOT, plan_store
from tests.ev_site.small import V2G, small_site
from tests.ev_site.twins import slow_rule, slow_step_kw, slow_store_cost


def test_a_curve_is_integrated_exactly():
    rng = np.random.default_rng(0)
    for _ in range(60):
        socs = [0, *np.sort(rng.uniform(0, 1, rng.integers(4))), 1]
        curve = np.column_stack([socs, rng.uniform(1, 50, len(socs))])
        soc, stop, limit_kw = rng.uniform(-0.1, 1), rng.uniform(0, 1), rng.uniform(1, 60)
        reached = travel(curve, 0, len(curve), soc, stop, limit_kw, 0.25 / 20)
        expected_kw = slow_step_kw(curve, soc, stop, limit_kw, 20, 1, parts=300)
        assert abs(reached - soc) * 20 / 0.25 == pytest.approx(expected_kw, abs=0.01)


def test_the_sort_is_by_key_and_then_by_index():
    rng = np.random.default_rng(0)
    for count in range(60):
        keys, order = rng.integers(8, size=70).astype(float), rng.permutation(70)
        expected = [*sorted(order[:count], key=lambda i: (keys[i], i)), *order[count:]]
        sort_by_key(order, count, keys)
        assert order.tolist() == expected


def test_one_battery_gets_the_plan_of_a_linear_programme():
    rng = np.random.default_rng(0)
    for _ in range(60):
        count, efficiency = rng.integers(1, 13), rng.choice([0.8, 0.95, 1])
        slots, job = np.zeros(count, records.SLOT), np.zeros(1, records.JOB)[0]
        slots["others_kw"] = rng.uniform(-8, 12, count)
        slots["high"] = rng.uniform(0.1, 1, count)
        slots["low"] = slots["high"] * rng.uniform(0, 1, count)
        slots["soft_cap_kw"], slots["soft_floor_kw"] = 1e3, -1e3
        slots["most_kw"], slots["least_kw"] = rng.uniform(1, 10, count), rng.uniform(-10, 0, count)
        slots["drain_kwh"], slots["least_kwh"] = rng.uniform(0, 0.5, count), -rng.uniform(0, 10)
        job["most_kwh"] = rng.uniform(0, 20)
        slots["least_kwh"][-1] = rng.random() * min(job["most_kwh"], 0.3 * slots["most_kw"].sum())
        job["end"], job["smoothing"], job["priced_efficiency"] = count, 1e-7, efficiency
        job["gain_h"], job["loss_h"] = efficiency, 1 / efficiency
        best = slow_store_cost(slots, job["most_kwh"], efficiency)

        ramps = np.zeros((count, RAMPS_PER_SLOT), records.RAMP)
        plan_store(slots, ramps, np.zeros(16 * (count + 1), records.KNOT), job)
        kw = slots["power_kw"]
        held_kwh = np.cumsum(np.minimum(kw * efficiency, kw / efficiency) - slots["drain_kwh"])
        assert np.all(
            (held_kwh >= slots["least_kwh"] - 1e-3) & (held_kwh <= job["most_kwh"] + 1e-3)
        )
        total_kw = slots["others_kw"] + kw
        cost = np.maximum(slots["high"] * total_kw, slots["low"] * total_kw).sum()
        assert cost == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("strategy", ["greedy", "balanced"])
def test_a_rule_gives_what_plain_loops_give(strategy):
    rng = np.random.default_rng(0)
    for _ in range(60):
        stays = [(rng.integers(5), rng.integers(5, 12), rng.integers(-15, 60)) for _ in range(4)]
        load, pv = rng.integers(8, size=12), rng.integers(-40, 30, size=12).clip(min=0)
        given = {"rating_kw": int(rng.integers(8, 40)), "battery_kwh": int(rng.integers(1, 30))}
        given |= {"load": load, "pv": pv, "price": rng.choice([0.3, 0.3, 0.3, 0], 12).tolist()}
        stays = np.array(stays).tolist()
        result = simulate(small_site(*stays, hours=12, kind=V2G, **given), strategy)
        assert result.power_kw == pytest.approx(slow_rule(strategy, stays, **given), abs=1e-6)
