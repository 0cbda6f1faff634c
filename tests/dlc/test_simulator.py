"""The Controller in a real mosaik World."""

import sys

import numpy as np
import pytest

from mosaik_flex import InputError
from mosaik_flex.coupling import connect_market
from mosaik_flex.dlc import Simulator, plan
from tests.dlc.checker import check_rules, loss_of, power_by_point, replay
from tests.dlc.problems import BOILERS, HEATERS, random_day, small_problem
from tests.shared import shared_cases
from tests.worlds import Bench

OUTPUTS = [a.name for a in Simulator.MODELS[0].attributes if a.way != "in"]
GENERATOR = {"capacity_mw": 1, "min_control_min": 15, "max_control_min": 60}
PRICES = {"overload_price_eur_per_mwh": 1000, "underload_price_eur_per_mwh": 10}


def run(params, steps, inputs=None, step_size=900, **bench_options):
    with Bench(step_size=step_size, **bench_options) as bench:
        controller = bench.start("dlc").Controller(**params)
        for name, values in (inputs or {}).items():
            bench.feed(controller, name, values)
        log = bench.watch(controller, *OUTPUTS)
        bench.run(steps)
    return log


def controls_in(log):
    latest = {(g, start): minutes for step in log["controls"] for g, start, minutes in step}
    return sorted((*key, minutes) for key, minutes in latest.items())


def flexible_mw(log):
    return np.subtract(log["P[MW]"], log["baseline[MW]"])


def replayed_mw(params, log, step_size=900):
    """The power of the reported controls, by the checker."""
    steps, point_s = len(log["P[MW]"]), round(params["time_point_min"] * 60)
    power = power_by_point(params, controls_in(log), steps * step_size // point_s + 1)
    return np.repeat(power, point_s)[: steps * step_size].reshape(steps, -1).mean(axis=1)


@shared_cases("cases/dlc.json")
def test_alone_it_delivers_the_plan(case):
    log, planned = run(case["params"], 96), plan(**case["params"])
    assert controls_in(log) == planned.controls
    assert log["loss[EUR]"][-1] == pytest.approx(planned.loss_eur)
    saving = case["loss_without_control_eur"] - planned.loss_eur
    assert log["loss_avoided[EUR]"][-1] == pytest.approx(saving)


@pytest.mark.parametrize("step_size", [120, 720, 900, 3600, 7200])
def test_any_step_delivers_the_same_plan(step_size):
    params = random_day("growing_rest", "spiky", 0)
    log = run(params, 86400 // step_size, step_size=step_size)
    assert controls_in(log) == plan(**params).controls
    assert flexible_mw(log) == pytest.approx(replayed_mw(params, log, step_size))
    assert log["loss[EUR]"][-1] == pytest.approx(replay(params, controls_in(log)))
    assert np.mean(log["baseline[MW]"]) == pytest.approx(np.mean(params["overload_mw"]))
    bids = [bid["power_mw"] for bid in log["bid"]]
    assert bids[:-1] == pytest.approx(flexible_mw(log)[1:])


def test_it_reports_each_groups_state():
    group = GENERATOR | {
        **{"min_control_min": 30, "max_control_min": 30, "rest_min": 30, "control_cost_eur": 7},
        **{"payback_fraction": 0.5, "payback_shape": [1, 1, 2]},
        **{"precharge_fraction": 0.25, "precharge_shape": [1]},
    }
    params = PRICES | {"groups": [group], "time_point_min": 15, "settlement_min": 15}
    log = run(params | {"load_mw": [1.5, 3, 3, 1, 1, 1, 2], "contracted_mw": 2}, 7)
    assert log["P[MW]"] == pytest.approx([2, 2, 2, 1.25, 1.25, 1.5, 2])
    assert log["overload[MW]"] == pytest.approx([0, 0, 0, -0.75, -0.75, -0.5, 0])
    assert log["curtailment[MW]"] == pytest.approx([0, 1, 1, 0, 0, 0, 0])
    assert log["payback[MW]"] == pytest.approx([0.5, 0, 0, 0.25, 0.25, 0.5, 0])
    assert log["payback_owed[MWh]"] == pytest.approx([0, 0.125, 0.25, 0.1875, 0.125, 0, 0])
    states = ["precharging", *["controlled"] * 2, *["resting"] * 2, *["idle"] * 2]
    assert [step[0]["state"] for step in log["groups"]] == states
    assert [step[0]["controls_today"] for step in log["groups"]] == [0, 1, 1, 1, 1, 1, 1]
    assert log["controls"][:4] == [[], [[0, 15, 15]], [[0, 15, 30]], []]
    assert log["loss[EUR]"][-1] == pytest.approx(7 + 5)


@pytest.mark.parametrize("method", ["default", "reduced_wait_states"])
@pytest.mark.parametrize("change_at", [30, 33, 34, 66, 69])
def test_when_the_forecast_changes_no_rule_breaks_and_all_payback_comes(change_at, method):
    params = random_day("two_groups", "high", 1)
    old = np.repeat(params.pop("overload_mw"), 4)
    new = np.repeat(random_day("two_groups", "spiky", 1)["overload_mw"], 4)
    inputs = {"load[MW]": lambda k: (5 + (old if k < change_at else new)[k:]).tolist()}
    log = run(params | {"contracted_mw": 5, "method": method}, 96, inputs)
    true = np.concatenate([old[:change_at], new[change_at:]]).reshape(24, 4).mean(axis=1)
    controls = controls_in(log)
    assert log["loss[EUR]"][-1] == pytest.approx(replay(params | {"overload_mw": true}, controls))
    assert flexible_mw(log) == pytest.approx(replayed_mw(params, log))
    groups = params["groups"]
    due = sum(
        groups[g]["capacity_mw"] * n / 60 * groups[g]["payback_fraction"] for g, _, n in controls
    )
    assert sum(log["payback[MW]"]) / 4 == pytest.approx(due)
    assert log["payback_owed[MWh]"][-1] == 0
    unchanged = plan(**params, overload_mw=old[::4], method=method).controls
    assert log["loss[EUR]"][-1] < loss_of(params | {"overload_mw": true}, unchanged)


@pytest.mark.filterwarnings("ignore:.*the groups exceed")
@pytest.mark.parametrize("seed", range(24))
def test_random_orders_break_no_rule_and_the_range_is_honest(seed):
    rng, steps = np.random.default_rng(seed), 40
    params = {"count_period_h": 24} | small_problem(seed, 1 + seed % 3)
    step_size = round(params["time_point_min"] * 60 * rng.choice([0.4, 1, 1.6, 2, 3]))
    del params["overload_mw"]
    params |= PRICES | {"horizon_h": 4}

    def sometimes(low, high):
        """Quiet at the end, so that every control is over when the run is."""
        return [rng.uniform(low, high) if rng.random() < 0.4 else None for _ in range(steps)] + [
            None
        ] * 30

    inputs = {
        "award[MW]": sometimes(-2, 1),
        "P_limit[MW]": sometimes(-1, 2),
        "P_floor[MW]": sometimes(-1, 1),
    }
    load = rng.uniform(-0.5, 1.2, steps + 31).tolist()
    log = run(params | {"load_mw": load[:-1]}, steps + 30, inputs, step_size)
    check_rules(params, controls_in(log))
    assert flexible_mw(log) == pytest.approx(replayed_mw(params, log, step_size))
    power, least, most = (np.array(log[name]) for name in ("P[MW]", "P_min[MW]", "P_max[MW]"))
    assert (power[1:] >= least[:-1] - 1e-9).all()
    assert (power[1:] <= most[:-1] + 1e-9).all()
    for k, limit in enumerate(inputs["P_limit[MW]"][1:], 1):
        assert limit is None or power[k] <= max(limit, least[k - 1]) + 1e-7


def test_a_limit_outranks_the_award_until_the_rules_forbid_it():
    group = GENERATOR | {"max_control_min": 30, "rest_min": 15, "max_controls": 2}
    inputs = {"award[MW]": [0] * 7, "P_limit[MW]": [2] * 7}
    log = run(PRICES | {"groups": [group], "load_mw": 3, "contracted_mw": 9}, 7, inputs)
    assert log["P[MW]"] == pytest.approx([2, 2, 3, 2, 2, 3, 3])
    assert log["imbalance[MW]"] == pytest.approx([-1, -1, 0, -1, -1, 0, 0])


def test_a_refused_bid_ends_a_control_once_it_has_its_minimum_length():
    group = GENERATOR | {"min_control_min": 30, "max_controls": 1}
    log = run(PRICES | {"groups": [group], "load_mw": 1}, 4, {"award[MW]": [None, 0, 0, 0]})
    assert flexible_mw(log) == pytest.approx([-1, -1, 0, 0])


def test_an_award_is_met_with_a_control_finer_than_the_step():
    log = run(PRICES | {"groups": [GENERATOR]}, 1, {"award[MW]": [-1 / 3]}, step_size=3600)
    assert controls_in(log) == [(0, 40, 20)]


def test_the_count_starts_anew_each_day():
    params = random_day("few_controls", "high", 0, days=3)
    log = run(params, 72, step_size=3600)
    assert np.bincount([start // 1440 for _, start, _ in controls_in(log)]).tolist() == [3, 3, 3]
    assert [log["groups"][k][0]["controls_today"] for k in (23, 24)] == [3, 0]
    assert log["loss[EUR]"][-1] <= 1.001 * plan(**params, count_period_h=24).loss_eur


def forecast(prices, slope=0):
    return lambda k: {"price_eur_per_mwh": prices[k:], "price_slope_eur_per_mwh_per_mw": slope}


def test_it_controls_where_the_market_pays_most_and_the_multiplier_holds_it_back():
    group = GENERATOR | {"max_control_min": 15, "max_controls": 1}
    params = PRICES | {"groups": [group], "time_point_min": 15}
    inputs = {"forecast": forecast([5, 80, 5, 5, 50, 5, 5, 5], slope=40)}
    assert controls_in(run(params, 8, inputs)) == [(0, 15, 15)]
    # 80 less 2 x 40 x 1 MW is less than the underload's price.
    assert controls_in(run(params, 8, inputs | {"multiplier": [2] * 8})) == []


def test_it_follows_a_changed_multiplier():
    group = GENERATOR | {"max_control_min": 15, "max_controls": 1}
    params = PRICES | {"groups": [group], "time_point_min": 15}
    inputs = {"forecast": forecast([5, 5, 5, 5, 5, 80, 5, 5], slope=40)}
    assert controls_in(run(params, 8, inputs | {"multiplier": [1] * 2 + [2] * 6})) == []
    assert controls_in(run(params, 8, inputs | {"multiplier": [2] * 2 + [0.5] * 6})) == [
        (0, 75, 15)
    ]


def test_a_negative_multiplier_is_no_reward_for_controlling():
    inputs = {"forecast": forecast([5] * 8, slope=40), "multiplier": [-100] * 8}
    assert controls_in(run(PRICES | {"groups": [GENERATOR]}, 8, inputs)) == []


def test_it_follows_a_changed_price_forecast():
    group = GENERATOR | {"max_control_min": 15, "max_controls": 1}
    old, new = forecast([0, 0, 0, 90, 0, 0, 0, 0]), forecast([0, 0, 0, 0, 0, 0, 90, 0])
    inputs = {"forecast": lambda k: (old if k < 2 else new)(k)}
    assert controls_in(run(PRICES | {"groups": [group]}, 8, inputs)) == [(0, 90, 15)]


def test_in_a_market_it_is_awarded_its_bids():
    params = random_day("payback", "middle", 0)
    with Bench() as bench:
        controller = bench.start("dlc").Controller(**params)
        prices = (60 + 40 * np.sin(np.arange(96) / 9)).tolist()
        market = bench.start("market", price_eur_per_mwh=prices, price_slope_eur_per_mwh_per_mw=5)
        connect_market(bench.world, [controller], market, bench.start("assessor"))
        log = bench.watch(controller, *OUTPUTS)
        bench.run(96)
    assert log["imbalance[MW]"] == pytest.approx([0] * 96, abs=1e-9)
    assert replay(params, controls_in(log)) <= 1.01 * plan(**params).loss_eur


def test_a_list_for_each_step_is_read_like_one_for_each_period():
    params = random_day("payback", "middle", 0)
    by_step = np.repeat(params["overload_mw"], 4).tolist()
    expected = run(params, 96)
    assert run(params | {"overload_mw": by_step}, 96)["P[MW]"] == pytest.approx(expected["P[MW]"])
    assert run(params, 40)["P[MW]"] == pytest.approx(expected["P[MW]"][:40])
    levels = {"overload_mw": None, "load_mw": np.add(params["overload_mw"], 4), "contracted_mw": 4}
    log = run(params | levels | {"values_per": "period"}, 96)
    assert log["overload[MW]"] == pytest.approx(expected["P[MW]"])


@pytest.mark.parametrize(("count", "steps"), [(24, 24), (96, 48), (96, 192), (30, 96)])
def test_a_list_that_could_be_either_is_refused_until_the_user_says(count, steps):
    params = PRICES | {"groups": [GENERATOR], "overload_mw": list(range(count))}
    with pytest.raises(InputError, match=r"overload_mw: .* unclear .* Set values_per"):
        run(params, steps)
    assert run(params | {"values_per": "period"}, 5)["baseline[MW]"] == [0, 0, 0, 0, 1]
    assert run(params | {"values_per": "step"}, 5)["baseline[MW]"] == [0, 1, 2, 3, 4]


def test_without_overload_mw_prices_that_outlast_the_run_hold_for_a_step_each():
    prices = {"overload_price_eur_per_mwh": [0, 0, 0, 40] + [0] * 6}
    log = run(prices | {"groups": [GENERATOR | {"max_controls": 0}], "load_mw": 1}, 8)
    assert log["loss[EUR]"][3] == log["loss[EUR]"][-1] == pytest.approx(10)


def test_inputs_outrank_parameters():
    params = PRICES | {"groups": [GENERATOR | {"max_controls": 0}], "contracted_mw": 9}
    inputs = {"load[MW]": [None, [5, 6], None, None, 7], "contracted[MW]": [None, 2, None, 3, None]}
    log = run(params | {"load_mw": [1] * 5}, 5, inputs)
    assert log["baseline[MW]"] == [1, 5, 6, 1, 7]
    assert log["overload[MW]"] == [-8, 3, 4, -2, 4]


def test_several_loads_add_up():
    with Bench() as bench:
        controller = bench.start("dlc").Controller(**PRICES, groups=[GENERATOR])
        bench.feed(controller, "load[MW]", [[1, 2], None])
        bench.feed(controller, "load[MW]", [10, None])
        log = bench.watch(controller, "baseline[MW]")
        bench.run(2)
    assert log["baseline[MW]"] == [11, 12]


def test_a_file_finer_than_the_step_is_settled_by_period(tmp_path):
    rows = [f"2024-06-03T00:{15 * i:02}:00Z,{mw}" for i, mw in enumerate([0, 1, 0, 0])]
    (tmp_path / "load.csv").write_text("\n".join(["time,load", *rows]))
    params = PRICES | {"groups": [GENERATOR], "settlement_min": 15}
    log = run(params | {"load_mw": {"file": str(tmp_path / "load.csv")}}, 1, step_size=3600)
    assert controls_in(log) == [(0, 15, 15)]
    assert log["loss_avoided[EUR]"] == pytest.approx([250])


def test_a_process_of_its_own_gives_the_same():
    params = random_day("growing_rest", "middle", 0)
    with Bench(config={"dlc": {"cmd": f"{sys.executable} -m mosaik_flex.dlc %(addr)s"}}) as bench:
        simulator = bench.start("dlc")
        log = bench.watch(simulator.Controller.create(2, **params)[1], *OUTPUTS)
        bench.run(96)
    assert log == run(params, 96)


def test_a_long_run_keeps_little_and_sums_up():
    simulator = Simulator()
    simulator.init("dlc", step_size=3600)
    params = random_day("growing_rest", "middle", 0, days=30)
    simulator.create(1, "Controller", **params)
    for step in range(720):
        simulator.step(step * 3600, {}, 720 * 3600)
    summary = simulator.summary()["Controller-0"]
    assert (summary["controls"], summary["plans"]) == (30 * BOILERS["max_controls"], 59)
    assert summary["payback_mwh"] == pytest.approx(0.9 * summary["curtailed_mwh"])
    assert summary["loss_without_control_eur"] == pytest.approx(loss_of(params, []))
    assert len(simulator._controllers[0].schedule.controls) <= 3 * BOILERS["max_controls"]


@pytest.mark.parametrize(
    ("change", "inputs", "message"),
    [
        ({"load_mw": [2] * 7}, {}, "load_mw: does not cover the run"),
        ({"overload_mw": [1]}, {}, "overload_mw: does not cover the run"),
        ({"load_mw": 1, "overload_mw": 1}, {}, "Give overload_mw or load_mw alone"),
        ({"underload_price_eur_per_mwh": -1}, {}, "underload_price_eur_per_mwh: is -1"),
        ({"horizon_h": 2}, {}, "horizon_h: 2 hours cannot hold a control"),
        ({"replan_h": 30}, {}, "replan_h: 30 is above horizon_h"),
        ({}, {"load[MW]": ["much"]}, r"Controller-0: load\[MW\] received 'much'"),
        ({}, {"contracted[MW]": [[1, None]]}, r"contracted\[MW\] received \[1, None\]"),
    ],
)
def test_bad_input_is_refused_by_name(change, inputs, message):
    with pytest.raises(InputError, match=message):
        run(PRICES | {"groups": [HEATERS]} | change, 8, inputs)
