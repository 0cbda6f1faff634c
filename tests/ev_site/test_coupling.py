"""The site in a mosaik world: awards, limits, live inputs and what it reports."""

import json
import sys

import numpy as np
import pytest

from mosaik_flex import InputError
from mosaik_flex.coupling import connect_market
from mosaik_flex.ev_site import simulate
from mosaik_flex_scenarios import run_study
from tests.ev_site.depots import START, TIME_WINDOWS, at, awkward_site, depot
from tests.ev_site.small import V2G, small_site, with_second_connector
from tests.worlds import Bench

POWERS = ("P[MW]", "baseline[MW]", "award[MW]", "imbalance[MW]", "P_min[MW]", "P_max[MW]")
COUNTS = ("missed_departures", "missing[kWh]", "connected_vehicles", "vehicle_soc", "battery_soc")
STRATEGIES = ("greedy", "balanced_market", "schedule", "peak_shaving", "flex_window", "distributed")
LENIENT = {"ALLOW_NEGATIVE_SOC": True, "time_windows": TIME_WINDOWS}


def run(scenario, strategy="balanced", feeds=None, options=None, child_feeds=None):
    """The outputs of a site. Powers are fed and returned in kW, under their names without unit."""

    def feed(entity, given):
        for name, values in (given or {}).items():
            if name.endswith("[MW]"):
                values = [None if kw is None else (np.array(kw) / 1000).tolist() for kw in values]
            bench.feed(entity, name, values)

    span = scenario["scenario"]
    with Bench(span["start_time"], 60 * span["interval"]) as bench:
        site = bench.start("ev_site").Site(scenario=scenario, strategy=strategy, options=options)
        feed(site, feeds)
        feed(site.children[-1], child_feeds)
        log = bench.watch(site, *POWERS, *COUNTS, "P_needed[MW]", "bid", "soc")
        last = bench.watch(site.children[-1], "P[MW]")
        bench.run(span["n_intervals"])
    log["last_connector[MW]"] = last["P[MW]"]
    log["bid[MW]"] = [bid["power_mw"] for bid in log.pop("bid")]
    return log | {name[:-4]: np.array(log[name]) * 1000 for name in log if name.endswith("[MW]")}


def kw(*values):
    return pytest.approx(values, abs=0.06)


def test_it_reports_its_band_bid_and_charge():
    log = run(small_site((1, 3, 24), (1, 4, 6), battery_kwh=5, load=[1, 2, 3, 4]))
    assert tuple(log["baseline"]) == kw(1, 2, 3, 4)
    next_step = [log[name][0] for name in ("P_min", "P_needed", "P_max", "bid")]
    assert next_step == kw(2, 12, 27, 12)
    assert log["connected_vehicles"] == [0, 2, 2, 1]
    assert log["soc"][1] == pytest.approx({"a": 0.66, "b": 0.76, "store": 0})
    assert log["vehicle_soc"][:2] == [None, pytest.approx(0.71)]
    assert log["missed_departures"] == [0, 0, 0, 1]
    assert log["missing[kWh]"][-1] == pytest.approx(4)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_an_award_is_followed_as_far_as_the_departure_allows(strategy):
    log = run(
        small_site((0, 4, 18), hours=5, load=[2] * 5), strategy, {"award[MW]": [3, 0, 0, 0, 7]}
    )
    assert tuple(log["P"]) == kw(5, 2, 7, 12, 2)
    assert tuple(log["imbalance"]) == kw(0, 0, 5, 10, -7)
    assert log["missed_departures"][-1] == 0


def test_an_award_may_fill_vehicles_and_empty_them_by_v2g():
    log = run(small_site((0, 9, 0), kind=V2G), feeds={"award[MW]": [10, 10, 10, -8]})
    assert tuple(log["P"]) == kw(10, 10, 0, -8)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_limit_outranks_award_floor_and_departure_but_not_the_fixed_load(strategy):
    feeds = {"award[MW]": [10] * 4, "P_floor[MW]": [9] * 4, "P_limit[MW]": [5, 0, None, None]}
    log = run(small_site((0, 3, 25), load=[2] * 4), strategy, feeds)
    assert tuple(log["P"]) == kw(5, 2, 12, 2)
    assert log["missing[kWh]"][-1] == pytest.approx(12)


def test_a_limit_draws_on_the_battery():
    site = small_site(battery_kwh=10, load=[8] * 4, price=[-1, -1, -1, -1])
    assert tuple(run(site, feeds={"P_limit[MW]": [None, 2, 2, None]})["P"]) == kw(18, 2, 4, 18)


def test_under_a_limit_the_most_urgent_vehicle_keeps_its_power():
    log = run(small_site((0, 4, 20), (0, 2, 20), hours=5), "greedy", {"P_limit[MW]": [10] * 5})
    assert log["missed_departures"][-1] == 0


def test_a_plan_resumes_in_the_step_in_which_the_limit_is_lifted():
    site = small_site((0, 4, 7), price=[0.3, 0.1, 0.2, 0.3])
    log = run(site, "balanced_market", {"P_limit[MW]": [4, None, None, None]})
    assert tuple(log["P"]) == kw(0, 7, 0, 0)


def test_a_floor_stops_feed_in_and_outranks_the_award():
    site = small_site((0, 9, 0), kind=V2G, pv=[6, 6, 30, 0])
    log = run(site, feeds={"award[MW]": [-5] * 4, "P_floor[MW]": [None, -2, -2, None]})
    assert tuple(log["P"]) == kw(-11, -2, -20, -5)


def test_each_connector_takes_a_limit_and_a_floor_of_its_own():
    site = with_second_connector(small_site((0, 4, 20), (0, 4, 20)), "b")
    limits = {"P_limit[MW]": [1, None, None, None], "P_floor[MW]": [None, 9, None, None]}
    log = run(site, child_feeds=limits)
    assert tuple(log["last_connector"]) == kw(1, 9, 5, 5)
    assert tuple(log["P"] - log["last_connector"]) == kw(5, 5, 5, 5)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_random_awards_and_limits_break_no_rule(strategy):
    for seed in range(2):
        rng = np.random.default_rng(seed)
        scenario = awkward_site(seed + 20)
        awards, limits = rng.uniform(-40, 60, (2, 144))
        limits[rng.random(144) < 0.6] = 1e6
        log = run(scenario, strategy, {"award[MW]": awards, "P_limit[MW]": limits}, LENIENT)
        power = log["P"]
        assert power == pytest.approx(log["baseline"] + awards + log["imbalance"])
        assert np.all(power[1:] >= log["P_min"][:-1] - 1e-6)
        assert np.all(power[1:] <= log["P_max"][:-1] + 1e-6)
        assert np.all(power[1:] <= np.maximum(limits[1:], log["P_min"][:-1]) + 1e-6)
        rating_kw = scenario["components"]["grid_connectors"]["GC2"]["max_power"]
        assert np.abs(log["last_connector"]).max() <= rating_kw + 1e-6


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("award_kw", [0, -100])
def test_an_award_that_starves_a_tight_depot_costs_no_departure(strategy, award_kw):
    scenario = depot(1, days=1, kw_each=4, battery=True, v2g=True)
    assert run(scenario, strategy, {"award[MW]": [award_kw] * 96})["missed_departures"][-1] == 0


def test_live_prices_replace_the_scenarios():
    site = small_site((0, 4, 10), price=[0.1, 0.3, 0.3, 0.3])
    prices = [300, 300, 100, 300]
    feeds = {"price[EUR/MWh]": [prices[step:] for step in range(4)]}
    assert tuple(run(site, "balanced_market", feeds)["P"]) == kw(0, 0, 10, 0)


def test_a_live_target_and_a_live_window_are_followed():
    site = small_site((0, 9, 30), hours=9, target=[9] * 9, window=[True] * 9)
    assert tuple(run(site, "schedule", {"target[MW]": [5, 8, 6] * 3})["P"][:3]) == kw(5, 8, 6)
    windows = [False, True, False] + [True] * 6
    power = run(site, "flex_window", {"window": [windows[step:] for step in range(9)]})["P"]
    assert tuple(power[:3]) == kw(0, 30 / 7, 0)


def test_live_load_and_generation_replace_the_scenarios_while_they_come():
    site = small_site((0, 9, 0), load=[1] * 4, pv=[0, 0, 0, 0])
    feeds = {"fixed_load[MW]": [4, 5, None, 6], "generation[MW]": [0, 8, None, 0]}
    log = run(site, "greedy", feeds)
    assert tuple(log["baseline"]) == kw(4, -3, 1, 6)
    assert tuple(log["P"]) == kw(4, 0, 1, 6)


@pytest.mark.parametrize(
    ("multiplier", "expected"),
    [(None, (10, 2)), (2, (8, 4)), (4, (7, 5)), (-3, (10, 2)), (1e12, (6, 6))],
)
def test_the_multiplier_scales_the_sites_own_effect_on_the_price(multiplier, expected):
    forecast = {"price_eur_per_mwh": [100, 116], "price_slope_eur_per_mwh_per_mw": 1000}
    feeds = {"forecast": [forecast, None], "multiplier": [multiplier] * 2}
    power = run(small_site((0, 2, 12), hours=2), "balanced_market", feeds)["P"]
    assert tuple(power) == kw(*expected)


def test_on_a_market_it_delivers_its_bids_and_sells_at_the_peak():
    with Bench(START.isoformat(), 3600) as bench:
        scenario = small_site((0, 4, 0), kind=V2G)
        site = bench.start("ev_site").Site(scenario=scenario, strategy="balanced_market")
        market = bench.start("market", price_eur_per_mwh=[100, 20, 300, 100])
        connect_market(bench.world, [site], market, bench.start("assessor"))
        log = bench.watch(site, "P[MW]", "imbalance[MW]")
        bench.run(4)
    assert log["P[MW]"][1:3] == pytest.approx([0.01, -0.01])
    assert log["imbalance[MW]"] == pytest.approx([0] * 4, abs=1e-9)


def test_a_run_may_start_later_and_take_other_steps_than_the_scenario():
    with Bench(at(2), 1800) as bench:
        simulator = bench.start("ev_site")
        site = simulator.Site(scenario=small_site((0, 0.5, 30), (2, 4, 10)), strategy="balanced")
        log = bench.watch(site, "P[MW]")
        bench.run(4)
        figures = simulator.summary()["Site-0"]
    assert log["P[MW]"] == pytest.approx([0.005] * 4)
    assert (figures["drawn_kwh"], figures["departures"]) == (pytest.approx(10), 0)


def test_sites_of_one_simulator_keep_apart():
    sites = [with_second_connector(small_site((0, 4, 8), (0, 4, 4)), "b"), small_site((0, 4, 20))]
    with Bench(START.isoformat(), 3600) as bench:
        simulator = bench.start("ev_site")
        first, second = (
            simulator.Site(scenario=site, strategy="balanced", power_factor=0.8) for site in sites
        )
        bench.feed(second.children[0], "fixed_load[MW]", [0.003] * 4)
        logs = [bench.watch(x, "P[MW]", "Q[MVar]") for x in (*first.children, *second.children)]
        bench.run(4)
    assert [log["P[MW]"][0] for log in logs] == pytest.approx([0.002, 0.001, 0.008])
    assert logs[2]["Q[MVar]"][0] == pytest.approx(0.006)


def test_it_runs_in_a_process_of_its_own(tmp_path):
    scenario = small_site((0, 4, 15))
    (tmp_path / "site.json").write_text(json.dumps(scenario))
    command = {"cmd": f"{sys.executable} -m mosaik_flex.ev_site %(addr)s"}
    with Bench(START.isoformat(), 3600, {"ev_site": command}) as bench:
        site = bench.start("ev_site").Site(scenario=str(tmp_path / "site.json"))
        log = bench.watch(site, "P[MW]", "soc", "bid", *COUNTS)
        bench.run(4)
    assert np.array(log["P[MW]"]) * 1000 == pytest.approx(simulate(scenario).power_kw)


@pytest.mark.parametrize(
    ("feeds", "message"),
    [
        ({"price[EUR/MWh]": ["dear"] * 4}, "Site-0: price.*received.*Send a finite number"),
        ({"fixed_load[MW]": [1] * 4}, "2 connectors.*Connect it to one of the site's Connector"),
    ],
)
def test_an_unfit_input_is_named(feeds, message):
    with pytest.raises(InputError, match=message):
        run(with_second_connector(small_site((0, 4, 1)), "a"), feeds=feeds)


@pytest.mark.parametrize(
    ("start", "steps", "message"),
    [(at(-1), 4, "start_date.*outside the scenario"), (at(0), 5, "scenario: does not cover")],
)
def test_a_run_outside_the_scenario_is_refused(start, steps, message):
    def attempt():
        with Bench(start, 3600) as bench:
            bench.start("ev_site").Site(scenario=small_site())
            bench.run(steps)

    with pytest.raises(InputError, match=message):
        attempt()


def test_under_a_limit_it_needs_the_lowest_limit_that_could_last():
    site = small_site((0, 5, 19), hours=5)
    free, held = (run(site, "balanced_market", {"P_limit[MW]": [x] * 5}) for x in (None, 0))
    assert free["P_needed"][0] == 0
    # 19 kWh in the four hours left, with a twentieth to spare.
    assert held["P_needed"][0] == pytest.approx(19 / 4 / 0.95)


def test_a_study_lists_the_incidents_of_all_its_entities(tmp_path):
    (tmp_path / "site.json").write_text(json.dumps(small_site((0, 2, 25))))
    (tmp_path / "study.toml").write_text(
        f"""start = "{at(0)}"
step_size = 3600
days = 0.125
resources.depot = {{ plugin = "ev_site", scenario = "site.json", count = 2 }}
"""
    )
    summary = run_study(tmp_path / "study.toml", tmp_path / "out")
    incidents = summary["resources"]["depot"]["plugin"]["incidents"]
    assert [(x["entity"], x["vehicle"], x["time"]) for x in incidents] == [
        (f"ev_site.Site-{number}", "a", at(2)) for number in range(2)
    ]
    assert (tmp_path / "out/report.html").read_text("utf-8").count(f"<td>{at(2)}</td>") == 2
