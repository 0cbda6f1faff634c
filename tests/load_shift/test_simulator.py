"""Portfolios in mosaik: awards, grid limits, forecasts and competitors."""

import sys

import numpy as np
import pytest

from mosaik_flex import InputError
from mosaik_flex.coupling import connect_market
from mosaik_flex.load_shift import plan
from tests.load_shift.reference import BASE, Rules
from tests.worlds import Bench

PORTFOLIO = {name: value for name, value in BASE.items() if name != "step_size"}
OUTPUTS = ("P[MW]", "baseline[MW]", "award[MW]", "imbalance[MW]", "P_min[MW]", "P_max[MW]", "bid")
OWN_OUTPUTS = ("energy[MWh]", "shift_time[h]", "breach")


def run(steps, inputs=None, **params):
    with Bench(step_size=3600) as bench:
        simulator = bench.start("load_shift")
        portfolio = simulator.Portfolio(**PORTFOLIO | params)
        for attribute, values in (inputs or {}).items():
            bench.feed(portfolio, attribute, values)
        log = bench.watch(portfolio, *OUTPUTS, *OWN_OUTPUTS)
        bench.run(steps)
        return log, simulator.summary()["Portfolio-0"]


def test_without_prices_it_only_balances():
    log, _ = run(3, initial_energy_mwh=14, baseline_mw=20)
    assert log["P[MW]"] == [10, 16, 20]


def test_a_partial_award_is_delivered_and_the_rest_replanned():
    log, summary = run(2, {"award[MW]": [2.5, None]}, price_eur_per_mwh=[10, 50])
    assert log["bid"][0] == {"power_mw": -2.5, "limit_price_eur_per_mwh": None}
    assert log["P[MW]"] == [2.5, -2.5]
    assert log["imbalance[MW]"] == [0, 0]
    assert summary == {
        "cost_eur": -100,
        "shift_cost_eur": 0,
        "upshift_mwh": 2.5,
        "downshift_mwh": 2.5,
        "final_energy_mwh": 0,
        "peak_mw": 2.5,
        "breach_h": 0,
    }


def test_the_duty_to_balance_outranks_the_award():
    log, _ = run(4, {"award[MW]": [10, 10, 0, 0]}, price_eur_per_mwh=10)
    assert log["P[MW]"] == [10, 10, -10, -10]
    assert log["imbalance[MW]"] == [0, 0, -10, -10]
    assert not any(log["breach"])


def test_the_grid_outranks_the_duty_and_the_breach_is_reported():
    start = {"initial_energy_mwh": -20, "initial_shift_time_h": 2, "baseline_mw": 5}
    log, summary = run(5, {"P_limit[MW]": [5, 5, None, None, None]}, **start, price_eur_per_mwh=10)
    assert log["P[MW]"] == [5, 5, 15, 15, 5]
    assert log["breach"] == [0, 1, 1, 0, 0]
    assert summary["breach_h"] == 2


def test_only_what_cannot_be_shed_exceeds_the_limit():
    log, _ = run(2, {"P_limit[MW]": [0, 0]}, baseline_mw=12, energy_limit_down_mwh=13)
    assert log["P[MW]"] == [2, 9]
    assert log["P_min[MW]"] == [9, 12]


def test_a_floor_outranks_the_award_and_yields_to_the_limit_and_to_physics():
    inputs = {"award[MW]": [-5] * 3, "P_floor[MW]": [22, 26, 99], "P_limit[MW]": [None, 21, None]}
    log, _ = run(3, inputs, baseline_mw=20, energy_limit_up_mwh=9, max_shift_time_h=8)
    assert log["P[MW]"] == [22, 21, 26]
    assert log["imbalance[MW]"] == [7, 6, 11]


def test_availability_lost_without_notice_is_planned_around():
    prices = {"price_eur_per_mwh": [10, 40, 45, 50], "energy_limit_up_mwh": 10}
    prices |= {"energy_limit_down_mwh": 0}
    assert run(4, **prices)[0]["P[MW]"] == [10, 0, 0, -10]
    log, summary = run(4, {"down_availability": [None, 0.4, 0.4, 0.4]}, **prices)
    assert log["P[MW]"] == [10, -2, -4, -4]
    assert log["P_min[MW]"][1] == -4
    assert summary["breach_h"] == 0


def test_an_outage_that_outlasts_the_shift_time_is_a_breach():
    inputs = {"up_availability": [1, 0, 0, 0.6, 1], "award[MW]": [None, 10, 0, 0, 0]}
    log, _ = run(5, inputs, price_eur_per_mwh=[90, 10, 10, 10, 10], max_shift_time_h=2)
    assert log["P[MW]"] == [-10, 0, 0, 6, 4]
    assert log["imbalance[MW]"] == [0, -10, 0, 6, 4]
    assert log["breach"] == [0, 1, 1, 1, 0]


def test_an_availability_beyond_one_is_named():
    with pytest.raises(InputError, match="Portfolio-0: up_availability received 80"):
        run(1, {"up_availability": [80]})


def test_a_forecast_shorter_than_the_horizon_is_still_rolled():
    prices = [30, 30, 30, 10, 90, 30]
    forecasts = [{"price_eur_per_mwh": prices[step : step + 4]} for step in range(6)]
    log, _ = run(6, {"forecast": forecasts}, shift_cost_eur_per_mwh=15)
    assert log["P[MW]"] == [0, 0, 0, 10, -10, 0]


def test_a_dispatch_returns_to_its_course():
    log, _ = run(3, {"award[MW]": [1, None, None]}, dispatch_mw=[4, 2, -6])
    assert log["P[MW]"] == [1, 5, -6]


@pytest.mark.parametrize("seed", range(9))
def test_physics_hold_under_any_inputs(seed):
    random, steps = np.random.default_rng(seed), 80
    with_grid, with_outages = seed % 2 or seed > 5, seed > 5

    def sometimes(low, high, share):
        return [
            random.uniform(low, high) if random.random() < share else None for _ in range(steps)
        ]

    up, down, baseline = (random.uniform(0, top, steps).tolist() for top in (1, 1, 15))
    inputs = {"award[MW]": sometimes(-15, 15, 0.5), "multiplier": sometimes(-5, 5, 0.5)}
    lost = {name: sometimes(0, 1, 0.2 * with_outages) for name in ("up", "down")}
    inputs |= {f"{name}_availability": shares for name, shares in lost.items()}
    if with_grid:
        inputs |= {"P_limit[MW]": sometimes(5, 15, 0.3), "P_floor[MW]": sometimes(0, 5, 0.3)}
    log, summary = run(
        steps,
        inputs,
        price_eur_per_mwh=random.uniform(0, 100, steps).tolist(),
        price_slope_eur_per_mwh_per_mw=1,
        up_availability=up,
        down_availability=down,
        baseline_mw=baseline,
        energy_limit_up_mwh=12.5,
        energy_limit_down_mwh=9,
    )
    power, energy = np.array(log["P[MW]"]), np.array(log["energy[MWh]"])
    shift = power - baseline
    assert shift == pytest.approx(np.add(log["award[MW]"], log["imbalance[MW]"]))
    assert energy == pytest.approx(shift.cumsum(), abs=1e-7)
    assert -9 - 1e-7 <= energy.min() <= energy.max() <= 12.5 + 1e-7
    assert power.min() >= 0
    left = np.nan_to_num(np.array([*lost.values()], dtype=float), nan=1.0)
    up, down = np.minimum([up, down], left)
    assert (np.abs(shift) <= 10 * np.where(shift > 0, up, down) + 1e-9).all()
    lowest, highest = (np.array(log[name][:-1]) for name in ("P_min[MW]", "P_max[MW]"))
    foreseen = (left[:, 1:] == left[:, :-1]).all(axis=0)
    assert ((lowest - 1e-7 <= power[1:]) & (power[1:] <= highest + 1e-7))[foreseen].all()
    assert log["breach"] == [time >= 4 for time in log["shift_time[h]"]]
    if with_grid:
        limit = np.array([np.inf if x is None else x for x in inputs["P_limit[MW]"][1:]])
        assert (power[1:] <= np.maximum(limit, lowest) + 1e-7)[foreseen].all()
    else:
        assert summary["breach_h"] == 0


def test_a_forecast_outranks_own_prices_from_when_it_comes():
    forecasts = [None, *({"price_eur_per_mwh": [10, 10, 50][step:]} for step in range(3))]
    log, _ = run(4, {"forecast": forecasts}, price_eur_per_mwh=30)
    assert log["P[MW]"] == [0, 0, 10, -10]


def test_a_forecast_of_one_value_is_enough_to_run():
    log, _ = run(3, {"forecast": [{"price_eur_per_mwh": [5]}] * 3}, initial_energy_mwh=12)
    assert log["P[MW]"] == [-10, -2, 0]


@pytest.mark.parametrize(
    ("forecast", "message"),
    [
        ({"price_eur_per_mwh": [1, None]}, "finite numbers"),
        ({"price_eur_per_mwh": [1, 2], "price_slope_eur_per_mwh_per_mw": [1]}, "list of 2"),
        ({"price_eur_per_mwh": [1], "price_slope_eur_per_mwh_per_mw": [-1]}, "0 or more"),
        ({"price_eur_per_mwh": [1], "supply_curve": {"edges_mw": [0]}}, "list of 2"),
        ({"price_eur_per_mwh": [1], "supply_curve": {"edges_mw": [1, 0]}}, "rising"),
    ],
)
def test_a_bad_forecast_is_named(forecast, message):
    with pytest.raises(InputError, match=f"Portfolio-0: the forecast's .*{message}"):
        run(1, {"forecast": [forecast]})


def test_an_empty_forecast_is_named():
    with pytest.raises(InputError, match=r"Portfolio-0: forecast received .*one price or more"):
        run(1, {"forecast": [{"price_eur_per_mwh": []}]})


def test_a_bid_tolerance_sets_a_limit_unless_the_move_is_a_duty():
    prices = {"price_eur_per_mwh": [20, 10, 50], "price_slope_eur_per_mwh_per_mw": 0.1}
    limits = {"max_shift_time_h": 2, "energy_limit_down_mwh": 0}
    log, _ = run(2, **prices, **limits, bid_tolerance_eur_per_mwh=3)
    assert log["bid"] == [
        {"power_mw": 10, "limit_price_eur_per_mwh": 10 + 1 + 3},
        {"power_mw": -10, "limit_price_eur_per_mwh": None},
    ]


def test_a_series_that_ends_early_is_refused():
    with pytest.raises(InputError, match="baseline_mw: does not cover the run"):
        run(3, baseline_mw=[1, 1])


def test_many_portfolios_on_threads_each_follow_their_own_plan():
    prices = np.random.default_rng(0).uniform(0, 100, 30).tolist()
    fine = PORTFOLIO | {"energy_resolution_mwh": 0.1, "price_eur_per_mwh": prices, "horizon_h": 20}
    peak = {"objective": "consumer_cost", "peak_charge_eur_per_mw": 30, "baseline_mw": 15}
    variants = [fine | {"power_mw": mw} for mw in (4, 7, 10)] + [fine | peak]
    with Bench(step_size=3600) as bench:
        simulator = bench.start("load_shift")
        logs = [bench.watch(simulator.Portfolio(**params), "award[MW]") for params in variants]
        bench.run(30)
    for params, log in zip(variants, logs, strict=True):
        assert log["award[MW]"] == pytest.approx(plan(step_size=3600, **params).power_mw)


class MeritOrderRules(Rules):
    """Prices from a merit order with one block a MW, and costs at half of them."""

    def price(self, step, power_mw):
        load = self.params["loads"][step]
        if self.params["objective"] == "profit":
            return self.params["blocks"][load + round(power_mw) - 1]
        first, end = sorted([load, load + round(power_mw)])
        return np.mean(self.params["blocks"][first:end] or 0) / 2


@pytest.mark.parametrize("objective", ["profit", "system_cost"])
def test_plans_are_optimal_on_a_merit_order(objective):
    random = np.random.default_rng(1)
    blocks = sorted(random.choice([-20, 5, 30, 40, 90, 200], 60).tolist())
    loads = random.integers(11, 50, 12).tolist()
    offers = [{"capacity_mw": 1, "price_eur_per_mwh": p, "cost_eur_per_mwh": p / 2} for p in blocks]
    with Bench(step_size=3600) as bench:
        portfolio = bench.start("load_shift").Portfolio(**PORTFOLIO, objective=objective)
        market = bench.start("market", merit_order=offers, residual_load_mw=loads)
        connect_market(bench.world, [portfolio], market)
        log = bench.watch(portfolio, "P[MW]")
        bench.run(12)
    rules = MeritOrderRules(**BASE, objective=objective, blocks=blocks, loads=loads)
    assert rules.replay(log["P[MW]"]) == pytest.approx(rules.optimum(12))
    assert rules.optimum(12) < 0


def compete(remote):
    names = ("load_shift", "market", "assessor")
    config = {n: {"cmd": f"{sys.executable} -m mosaik_flex.{n} %(addr)s"} for n in names if remote}
    prices = np.random.default_rng(2).uniform(0, 100, 12).tolist()
    with Bench(step_size=3600, config=config) as bench:
        simulator = bench.start("load_shift")
        portfolios = [simulator.Portfolio(**PORTFOLIO | {"power_mw": mw}) for mw in (4, 10)]
        market = bench.start(
            "market",
            price_eur_per_mwh=prices,
            price_slope_eur_per_mwh_per_mw=2,
            forecast_error_eur_per_mwh=5,
        )
        connect_market(bench.world, portfolios, market, bench.start("assessor"))
        logs = [bench.watch(portfolio, "P[MW]") for portfolio in portfolios]
        bench.run(12)
        return logs, simulator.summary(), market.summary()


def test_processes_of_their_own_give_the_same_results():
    assert compete(remote=True) == compete(remote=False)
