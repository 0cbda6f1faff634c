"""Problems with known optima, and a year of real availabilities and prices."""

import numpy as np
import pytest

from mosaik_flex.coupling import connect_market
from mosaik_flex.load_shift import plan, plan_many
from mosaik_flex.series import read_series, read_table
from tests.load_shift.reference import Rules
from tests.shared import shared_cases, shared_path
from tests.worlds import Bench

PRICES = ("price_eur_per_mwh", "price_slope_eur_per_mwh_per_mw")


def assert_optimal(case, power_mw):
    cost = Rules(case["step_size"], **case["params"]).replay(power_mw)
    assert cost == pytest.approx(case["optimal_cost_eur"], abs=1e-6)


@shared_cases("cases/load_shift.json")
def test_plan(case):
    result = plan(step_size=case["step_size"], **case["params"])
    assert_optimal(case, result.power_mw)
    assert result.cost_eur == pytest.approx(case["optimal_cost_eur"], abs=1e-6)


@shared_cases("cases/load_shift.json")
def test_alone_in_mosaik(case):
    with Bench(step_size=case["step_size"]) as bench:
        log = bench.watch(bench.start("load_shift").Portfolio(**case["params"]), "P[MW]")
        bench.run(len(case["params"]["price_eur_per_mwh"]))
    assert_optimal(case, log["P[MW]"])


@shared_cases("cases/load_shift.json")
def test_on_a_market(case):
    params = dict(case["params"])
    prices = {name: params.pop(name) for name in PRICES}
    with Bench(step_size=case["step_size"]) as bench:
        portfolio = bench.start("load_shift").Portfolio(**params)
        connect_market(bench.world, [portfolio], bench.start("market", **prices))
        log = bench.watch(portfolio, "P[MW]", "imbalance[MW]")
        bench.run(len(prices["price_eur_per_mwh"]))
    assert_optimal(case, log["P[MW]"])
    assert not np.any(log["imbalance[MW]"])


def test_a_year_of_seven_demand_response_clusters_obeys_every_rule():
    up, down, baseline = (
        read_table(shared_path(f"data/series/pommes_dr_{name}_2017.csv"))
        for name in ("availability_neg", "availability_pos", "baseline")
    )
    prices = read_series(shared_path("data/series/smard_prices_2024_de.csv"), "Deutschland/Lux")
    clusters = [
        {
            "step_size": 3600,
            "power_mw": 100,
            "energy_limit_up_mwh": 200,
            "energy_limit_down_mwh": 150,
            "energy_resolution_mwh": 5,
            "max_shift_time_h": hours,
            "shift_cost_eur_per_mwh": 2,
            "up_availability": up.numbers(cluster),
            "down_availability": down.numbers(cluster),
            "baseline_mw": 120 * baseline.numbers(cluster),
            "price_eur_per_mwh": prices.values[:8760],
            "price_slope_eur_per_mwh_per_mw": 0.05,
        }
        for cluster, hours in zip(baseline.columns[1:], (2, 3, 4, 6, 4, 8, 12), strict=True)
    ]
    for params, result in zip(clusters, plan_many(clusters), strict=True):
        assert len(result.power_mw) == 8760
        assert Rules(**params).replay(result.power_mw) == pytest.approx(result.cost_eur)
        assert not result.breach.any()
        # The cluster that can only shed cannot make up for a shift, and so never starts one.
        assert (result.cost_eur < 0) == params["up_availability"].any()
