import subprocess
import sys

import numpy as np
import pytest

from mosaik_flex import InputError
from mosaik_flex.coupling import connect_market
from mosaik_flex.surrogate import load
from mosaik_flex.surrogate.kernels import dispatch
from tests.surrogate import replay
from tests.worlds import Bench

PRICES = (80 + 50 * np.sin(np.arange(400) / 7)).tolist()
HEAT = replay.made_up_demand()[0, :, 0].tolist() * 2
WATCHED = ("P[MW]", "baseline[MW]", "award[MW]", "imbalance[MW]", "P_min[MW]", "P_max[MW]")
WATCHED += ("bid", "state", "action", "charge", "tank")


def run(steps, feeds=None, config=None, **params):
    with Bench(config=config) as bench:
        simulator = bench.start("surrogate")
        building = simulator.Building(**{"model": "bess", "scale": 1000} | params)
        for attribute, values in (feeds or {}).items():
            bench.feed(building, attribute, values)
        log = bench.watch(building, *WATCHED)
        bench.run(steps)
        return log, None if config else simulator.summary()["Building-0"]


def forecast(slope=0.0, length=96):
    return lambda step: {
        "step_s": 900,
        "price_eur_per_mwh": PRICES[step : step + length],
        "price_slope_eur_per_mwh_per_mw": slope,
    }


@pytest.mark.parametrize("name", replay.NAMES)
def test_alone_it_runs_its_plan_on_the_true_devices(name):
    start, _ = replay.draw_days(name, replay.made_up_demand(), 1, seed=0)
    prices = PRICES[:192]
    params = {"state": start[0].tolist(), "heat_demand_kw": HEAT, "price_eur_per_mwh": prices}
    log, summary = run(192, model=name, **params)
    actions, state = np.array([log["action"]]), start
    assert replay.replay(name, start, HEAT, actions).feasible.all()
    for action, heat, reported in zip(actions.T, HEAT, log["state"], strict=True):
        state = replay.step(name, state, action, heat)
        assert reported == pytest.approx(state[0])
    assert log["tank"][-1] == (pytest.approx(state[0, -5]) if "chp" in name else None)
    assert log["charge"][-1] == (pytest.approx(state[0, 0]) if "bess" in name else None)
    assert log["imbalance[MW]"] == pytest.approx([0] * 192)
    assert [bid["power_mw"] for bid in log["bid"][:-1]] == log["P[MW]"][1:]
    in_hindsight = load(name).cheapest(start, prices, HEAT).power_kw[0] @ prices
    assert np.dot(log["P[MW]"], prices) <= 0.97 * in_hindsight < 0
    assert summary["drawn_mwh"] - summary["fed_in_mwh"] == pytest.approx(sum(log["P[MW]"]) / 4)


def test_without_prices_a_battery_rests():
    log, summary = run(30, replan_steps=8)
    assert log["P[MW]"] == [0] * 30
    assert summary["plans"] == 4


def test_a_target_is_followed_and_outranks_prices():
    target = [0.2, -0.35, 0.0, 0.5]
    log, _ = run(4, {"forecast": forecast()}, target_mw=target, baseline_mw=2)
    assert log["P[MW]"] == pytest.approx(np.add(target, 2))


def test_the_devices_refuse_an_infeasible_award():
    log, summary = run(3, {"award[MW]": [1.0, 1.0, -0.304]}, state=[0.7])
    assert log["P[MW]"] == pytest.approx([1, 0.27, -0.3])
    assert log["imbalance[MW]"] == pytest.approx([0, -0.73, 0.004])
    assert log["P_max[MW]"][:2] == pytest.approx([0.27, 0])
    assert summary["imbalance_mwh"] == pytest.approx(0.734 / 4)


def test_a_limit_outranks_the_award_but_not_a_minimum_time():
    feeds = {"award[MW]": [1.0, -1.0], "P_limit[MW]": [2.255, None], "P_floor[MW]": [None, 1.9]}
    assert run(2, feeds, baseline_mw=[2, 2])[0]["P[MW]"] == pytest.approx([2.25, 1.9])
    state = {"mode": 0, "dwell_steps": 1, "min_off_steps": 3}
    log, _ = run(3, {"P_limit[MW]": [-1.0] * 3}, model="chp_hwt", state=state)
    assert log["P[MW]"] == [0, 0, -1]
    assert log["P_min[MW]"] == [0, -1, -1]


@pytest.mark.parametrize(("award", "bound"), [(9.0, "P_max[MW]"), (-9.0, "P_min[MW]")])
def test_the_offered_range_is_what_can_be_delivered(award, bound):
    awards = np.random.default_rng(0).choice([award, -award], 60).tolist()
    log, _ = run(60, {"award[MW]": awards}, model="bess_chp_hwt", beam_width=4, baseline_mw=PRICES)
    steps = [step for step in range(1, 60) if awards[step] == award]
    assert [log["P[MW]"][t] for t in steps] == pytest.approx([log[bound][t - 1] for t in steps])


def test_it_replans_from_the_state_that_an_award_left():
    awards = [-1.0, -1.0, None, None]
    log, _ = run(4, {"award[MW]": awards}, price_eur_per_mwh=[10, 10, 100, 100])
    assert log["P[MW]"] == pytest.approx([-1, -0.88, 0, 0], abs=0.011)
    assert log["imbalance[MW]"][2:] == [0, 0]


def test_feedback_keeps_plans_feasible_on_devices_that_differ_from_the_model():
    aged = {"battery": {"charge_efficiency": 0.7}}
    params = {"price_eur_per_mwh": PRICES[22:], "state": [0.0], "replan_steps": 48}
    log, summary = run(40, devices=aged, **params)
    first = next(step for step, power in enumerate(log["P[MW]"]) if power)
    assert log["charge"][first] == pytest.approx(log["P[MW]"][first] * 0.7 / 4)
    assert log["imbalance[MW]"] == [0] * 40
    assert summary["plans"] > run(40, **params)[1]["plans"] == 1


def test_heat_that_the_tank_cannot_give_is_counted():
    log, summary = run(8, model="chp_hwt", state={"mode": 1, "tank": 0}, heat_demand_kw=1.5)
    assert log["tank"] == [0] * 8
    assert summary["unmet_heat_mwh"] == pytest.approx(2 * 0.51158, rel=1e-3)
    assert summary["dumped_heat_mwh"] == 0


def test_a_forecast_outranks_own_prices_and_the_multiplier_scales_its_slope():
    def peak(multiplier):
        feeds = {"forecast": forecast(slope=20.0), "multiplier": [multiplier] * 96}
        log, _ = run(96, feeds, price_eur_per_mwh=[-price for price in PRICES])
        assert np.corrcoef(log["P[MW]"], PRICES[:96])[0, 1] < -0.4
        return max(log["P[MW]"])

    assert peak(0.0) == 1
    assert peak(4.0) < peak(1.0) < 0.7


def test_a_forecast_may_hold_one_price():
    prices = [-5.0] * 3 + [5.0] * 3
    log, _ = run(6, {"forecast": [{"price_eur_per_mwh": [p]} for p in prices]}, state=[0.0])
    assert log["P[MW]"] == [1, 1, 1, 1, -1, -1]


def test_in_a_batch_each_building_does_what_it_does_alone():
    cases = [
        {"model": "bess", "state": [0.1], "scale": 5, "price_eur_per_mwh": PRICES},
        {"model": "chp_hwt", "scale": 7, "heat_demand_kw": HEAT, "price_eur_per_mwh": PRICES},
        {"model": "bess", "state": [0.9], "scale": 9, "price_eur_per_mwh": PRICES[20:]},
    ]
    with Bench() as bench:
        simulator = bench.start("surrogate")
        twins = [simulator.Building.create(2, **case) for case in cases]
        logs = [[bench.watch(entity, "P[MW]", "state") for entity in pair] for pair in twins]
        assert twins[1][0].extra_info["max_power_mw"] == 0.007
        bench.run(40)
    for case, (first, second) in zip(cases, logs, strict=True):
        alone, _ = run(40, **case)
        assert first == second == {name: alone[name] for name in first}


def test_in_a_market_its_bids_are_awarded():
    with Bench() as bench:
        building = bench.start("surrogate").Building(model="bess_chp_hwt", scale=200)
        market = bench.start("market", price_eur_per_mwh=PRICES)
        connect_market(bench.world, [building], market, bench.start("assessor"))
        log = bench.watch(building, *WATCHED)
        bench.run(48)
    assert log["award[MW]"][1:] == [bid["power_mw"] for bid in log["bid"][:-1]]
    assert log["P[MW]"] == pytest.approx(log["award[MW]"])
    assert min(log["P[MW]"]) == pytest.approx(-0.4)


def test_a_process_of_its_own_gives_the_same_results():
    command = {"surrogate": {"cmd": "%(python)s -m mosaik_flex.surrogate %(addr)s"}}
    params = {"model": "bess_chp_hwt", "price_eur_per_mwh": PRICES}
    assert run(30, **params)[0] == run(30, config=command, **params)[0]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"model": "battery"}, "Building: battery: is neither"),
        ({"state": [1.5]}, "Building: state: charge: is 1.5, outside the trained range"),
        ({"state": [[0.5], [0.5]]}, "state: has 2 rows"),
        ({"scale": 0}, "scale"),
        ({"model": "chp_hwt", "heat_demand_kw": [1, 40, 1]}, "heat_demand_kw: is 40 at index 1"),
        ({"model": "chp_hwt", "heat_demand_kw": [1, 1]}, "heat_demand_kw: does not cover"),
        ({"devices": {"chp": {}}}, "devices: have the state .*'mode'"),
    ],
)
def test_a_wrong_parameter_is_named(params, message):
    with pytest.raises(InputError, match=message):
        run(3, **params)


def test_another_step_than_the_models_is_refused():
    with Bench(step_size=3600) as bench, pytest.raises(InputError, match=r"900 s.*3600 s"):
        bench.start("surrogate").Building(model="bess")


def test_the_dispatch_kernels_agree_with_their_twins():
    rng = np.random.default_rng(0)
    power, feasible = rng.integers(-4, 5, 9).astype(float), rng.random((500, 9)) < 0.3
    setpoint, floor, limit = rng.integers(-10, 11, (3, 500)) / 2
    planned = rng.integers(9, size=500)
    picked, (lowest, highest) = planned.copy(), np.empty((2, 500))
    dispatch.pick(feasible, power, setpoint, floor, limit, picked)
    dispatch.span(feasible, power, planned, lowest, highest)
    for row in range(500):
        choices = np.flatnonzero(feasible[row]) if feasible[row].any() else planned[row : row + 1]
        kw = power[choices]
        faults = (kw - limit[row]).clip(0), (floor[row] - kw).clip(0), abs(kw - setpoint[row])
        assert (
            picked[row] == min(zip(*faults, abs(choices - planned[row]), choices, strict=True))[-1]
        )
        assert (lowest[row], highest[row]) == (kw.min(), kw.max())


def test_using_a_model_imports_no_jax():
    code = "import sys, mosaik_flex.surrogate as s; s.load('bess'); sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
