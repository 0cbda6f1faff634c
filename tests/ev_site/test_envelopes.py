"""Limits and floors ahead, and the plan that a site tells."""

import json

import numpy as np
import pytest

from mosaik_flex.ev_site import Simulator, simulate
from tests.ev_site.depots import START, TIME_WINDOWS, at, awkward_site, depot
from tests.ev_site.hindsight import bound
from tests.ev_site.small import V2G, small_site, with_second_connector
from tests.offers import array, assert_plan_within_its_bands, planned_mw

STRATEGIES = ("greedy", "balanced", "balanced_market", "schedule", "peak_shaving", "flex_window")
LENIENT = {"ALLOW_NEGATIVE_SOC": True, "time_windows": TIME_WINDOWS}
OUTPUTS = [
    "P[MW]",
    "P_min[MW]",
    "baseline[MW]",
    "imbalance[MW]",
    "P_needed[MW]",
    "P_max[MW]",
    "bid",
    "plan",
]

pytestmark = pytest.mark.filterwarnings("ignore:.*has no (schedule|windows)")


class Run:
    """Steps sites without a world. Each is awarded its last bid, as by a market."""

    def __init__(self, *sites, inputs=None, steps=None, awards=True):
        span = sites[0]["scenario"]["scenario"]
        simulator = Simulator()
        simulator.init("ev", start_date=span["start_time"], step_size=60 * span["interval"])
        created = [simulator.create(1, "Site", **site)[0] for site in sites]
        wanted = {site["eid"]: OUTPUTS for site in created}
        wanted |= {c["eid"]: ["P[MW]", "plan"] for site in created for c in site["children"]}
        self.log, steps = [], steps or span["n_intervals"]
        for step in range(steps):
            given = {eid: {} for eid in wanted}
            for (eid, name), value in (inputs(step, self.log) if inputs else {}).items():
                given[eid][name] = {"test": value}
            for site in created if awards and step else ():
                given[site["eid"]]["award[MW]"] = {
                    "m": self.log[-1][site["eid"]]["bid"]["power_mw"]
                }
            simulator.step(step * simulator.clock.step_size, given, 1)
            self.log.append(simulator.get_data(wanted))
        self.summary = simulator.summary()

    def values(self, name, eid="Site-0"):
        return [data[eid][name] for data in self.log]

    def kw(self, name="P[MW]", eid="Site-0"):
        return 1000 * np.array(self.values(name, eid))

    @property
    def missed(self):
        return self.summary["Site-0"]["missed_departures"]


def site(scenario, strategy="balanced_market", limit=None, floor=None, **options):
    given = {"limit_mw": limit, "floor_mw": floor}
    bounds = {k: (np.array(kw) / 1000).tolist() for k, kw in given.items() if kw is not None}
    return {"scenario": scenario, "strategy": strategy, "options": LENIENT | options} | bounds


def kw(*values):
    return pytest.approx(values, abs=0.06)


def test_a_lone_vehicle_fills_the_cheapest_room_exactly():
    scenario = small_site((0, 5, 15), hours=6, price=[0.4, 0.3, 0.1, 0.2, 0.5, 0.1], load=[1] * 6)
    run = Run(site(scenario, limit=[9, 9, 5, 4, 9, 9]))
    assert run.kw() == pytest.approx([1, 9, 5, 4, 1, 1])
    assert run.kw("imbalance[MW]") == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("strategy", [*STRATEGIES, lambda situation: {}])
def test_every_strategy_charges_before_the_limit_closes(strategy):
    run = Run(site(small_site((0, 5, 17), hours=6), strategy, limit=[20, 4, 3, 0, 0, 0]))
    assert run.kw() == pytest.approx([10, 4, 3, 0, 0, 0])
    assert run.missed == 0


def test_balanced_stays_as_even_as_the_envelope_allows():
    run = Run(site(small_site((0, 4, 16)), "balanced", limit=[20, 20, 20, 1]))
    assert tuple(run.kw()) == kw(5, 5, 5, 1)


def test_a_battery_fills_for_a_negative_limit_and_empties_for_a_floor():
    scenario = small_site(battery_kwh=8, hours=5, pv=[0, 0, 0, 9, 0])
    assert tuple(Run(site(scenario, limit=[9, -5, 9, 9, 9])).kw()[:2]) == pytest.approx(
        (5, -5), abs=0.25
    )
    scenario["components"]["batteries"]["store"]["soc"] = 1
    run = Run(site(scenario, floor=[-9, -9, -9, -3, -9]))
    assert run.kw()[3] >= -3 - 1e-9
    assert run.kw("imbalance[MW]") == pytest.approx(0, abs=1e-9)


def test_v2g_sells_only_what_the_envelope_lets_it_buy_back():
    scenario = small_site((0, 3, 0), kind=V2G, price=[0.9, 0.1, 0.1], load=[10, 0, 0, 0])
    run = Run(site(scenario, limit=[99, 2, 1, 0]))
    assert tuple(run.kw()) == kw(7, 2, 1, 0)
    assert run.missed == 0


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_depot_keeps_its_departures_within_an_envelope_that_just_suffices(strategy):
    for seed in range(3):
        scenario = depot(seed, vehicles=5, days=1, battery=seed == 1, v2g=seed == 2)
        for event in scenario["events"]["vehicle_events"][::2]:
            event["start_time"] = event["signal_time"] = START.isoformat()
        # The power of another run proves that the envelope can be met.
        limit = np.maximum(1.03 * simulate(scenario, "flex_window").power_kw, 0) + 0.1
        run = Run(site(scenario, strategy, limit=limit))
        assert run.missed == 0, seed
        assert np.all(run.kw() <= limit + 1e-6)
        assert np.abs(run.kw("imbalance[MW]")).sum() <= 0.01 * np.abs(run.kw()).sum()


def test_within_an_envelope_the_cost_is_near_the_bound():
    for seed in range(3):
        scenario = depot(seed, vehicles=5, days=1)
        price = simulate(scenario).connectors["GC1"].price_eur_per_kwh
        run = Run(site(scenario, limit=[25] * 96))
        scenario["components"]["grid_connectors"]["GC1"]["max_power"] = 25
        assert run.missed == 0
        assert run.kw().clip(min=0) @ price / 4 <= 1.02 * bound(scenario, "energy_cost", price)


def test_connectors_share_the_sites_envelope_by_what_their_departures_need():
    scenario = with_second_connector(small_site((0, 4, 10), (0, 2, 18), price=[0.1, 0.2, 0.3]), "b")
    run = Run(site(scenario, limit=[10] * 4))
    assert run.missed == 0
    assert run.kw()[:2] == pytest.approx(10, abs=0.4)
    assert run.kw("imbalance[MW]") == pytest.approx(0, abs=1e-6)


def test_a_connector_takes_its_own_envelope_and_tells_its_own_plan():
    scenario = with_second_connector(small_site((0, 4, 8), (0, 4, 8)), "b")
    message = {"start": at(0), "values": [0.008, 0.0, 0.0, 0.001]}
    run = Run(site(scenario), inputs=lambda *_: {("Connector-1", "P_limit_ahead[MW]"): message})
    assert tuple(run.kw(eid="Connector-0")) == kw(2, 2, 2, 2)
    assert run.kw(eid="Connector-1") == pytest.approx([7, 0, 0, 1], abs=0.2)
    plans = [run.values("plan", eid)[0] for eid in ("Site-0", "Connector-0", "Connector-1")]
    assert [len(plan["parts"]) for plan in plans] == [2, 1, 1]
    assert planned_mw(plans[0]) == pytest.approx(planned_mw(plans[1]) + planned_mw(plans[2]))


def test_a_plan_moves_back_when_the_envelope_opens():
    def limits(step, _):
        return {("Site-0", "P_limit_ahead[MW]"): [1, 1, 1, 1, 1, 0 if step < 1 else 1][step:]}

    scenario = small_site((0, 6, 10), hours=6, price=[0.4, 0.4, 0.4, 0.2, 0.4, 0.1])
    assert tuple(Run(site(scenario), inputs=limits).kw()) == kw(0, 0, 0, 0, 0, 10)


def test_the_bands_are_physical_whatever_the_limits():
    run = Run(site(small_site((0, 4, 25), load=[2] * 4), limit=[2] * 4))
    plan = run.values("plan")[0]
    (part,) = plan["parts"]
    assert 1000 * array(part["max_mw"], 24, 0)[:4] == pytest.approx([10, 10, 10, 0])
    assert 1000 * array(part["min_mwh"], 24, 0)[:4] == pytest.approx([5, 15, 25, 25])
    assert 1000 * array(part["max_mwh"], 24, 0) == pytest.approx(45)
    assert not planned_mw(plan).any()
    assert array(plan["price_eur_per_mwh"], 24, 0) == pytest.approx(300)
    assert (run.kw("P_needed[MW]")[0], run.kw("P_max[MW]")[0]) == pytest.approx((12, 12))


def test_an_arrival_is_told_only_once_it_is_announced():
    scenario = small_site((3, 5, 10), (4, 6, 10), hours=6)
    scenario["events"]["vehicle_events"][2]["signal_time"] = at(2)
    plans = Run(site(scenario, "peak_shaving")).values("plan")
    assert [len(plan["parts"]) for plan in plans] == [0, 1, 2, 2, 1, 0]
    assert 1000 * array(plans[1]["parts"][0]["max_mw"], 24, 0)[:5] == pytest.approx(
        [0, 0, 10, 10, 0]
    )


@pytest.mark.parametrize("strategy", ["greedy", "balanced", "balanced_market", "peak_shaving"])
def test_the_plan_is_what_the_site_then_does(strategy):
    scenario = small_site((0, 6, 24), (0, 4, 13), hours=6, price=[3, 5, 2, 1, 4, 6], load=[1] * 6)
    run = Run(site(scenario, strategy))
    for step, plan in enumerate(run.values("plan")[:-1]):
        assert_plan_within_its_bands(plan)
        assert tuple(1000 * planned_mw(plan)[: 5 - step] + 1) == kw(*run.kw()[step + 1 :])


@pytest.mark.parametrize("strategy", [*STRATEGIES, "distributed"])
def test_random_envelopes_are_obeyed_and_plans_keep_their_bands(strategy):
    rng = np.random.default_rng(len(strategy))

    def envelopes(step, _):
        limits, floors = (rng.uniform((-10, -60), (80, 10), (30, 2)) / 1000).T.tolist()
        sent.append(limits[0])
        return {("Site-0", "P_limit_ahead[MW]"): limits, ("Site-0", "P_floor_ahead[MW]"): floors}

    sent, scenario = [], awkward_site(len(strategy))
    run = Run(site(scenario, strategy), inputs=envelopes, steps=60)
    for step, plan in enumerate(run.values("plan")):
        assert_plan_within_its_bands(plan, keeps_duties=False)
        own = run.log[step]["Site-0"]
        if step:
            parts = run.log[step - 1]["Site-0"]["plan"]["parts"]
            lowest = own["baseline[MW]"] + sum(array(p["min_mw"], 96, 0)[0] for p in parts)
            is_stuck = own["P[MW]"] <= run.log[step - 1]["Site-0"]["P_min[MW]"] + 1e-9
            assert own["P[MW]"] <= sent[step] + 1e-9 or is_stuck
            assert own["P[MW]"] >= lowest - 1e-9


def test_a_starved_vehicle_is_named_and_the_run_goes_on():
    scenario = small_site((0, 2, 50), hours=6)
    later = small_site((3, 5, 60))["events"]["vehicle_events"]
    scenario["events"]["vehicle_events"] += later
    starved = {"scenario": scenario, "limit_mw": [0, 0, 0, 1, 1, 1]}
    figures = json.loads(json.dumps(Run(starved).summary["Site-0"]))
    assert (figures["missed_departures"], figures["negative_soc_arrivals"]) == (2, 1)
    assert figures["incidents"][1] == {
        "kind": "negative_soc",
        "vehicle": "a",
        "time": at(3),
        "soc": pytest.approx(-0.3),
        "missing_kwh": pytest.approx(30),
    }


def test_a_fixed_load_above_the_rating_is_counted_and_the_run_goes_on():
    run = Run(site(small_site(rating_kw=10, load=[5, 12, 12, 5])))
    assert (tuple(run.kw()), run.summary["Site-0"]["overloaded_steps"]) == (kw(5, 12, 12, 5), 2)


def test_sites_in_one_simulator_do_what_each_does_alone():
    sites = [
        site(awkward_site(1), "distributed"),
        site(depot(0, vehicles=3, days=2, battery=True), limit=[12] * 192, HORIZON=6),
        site(awkward_site(2), "schedule", LOAD_STRAT="individual"),
        site(
            depot(1, vehicles=2, days=1),
            lambda situation: {situation.vehicles[0].id: 3} if situation.vehicles else {},
        ),
        site(awkward_site(3), "peak_shaving"),
    ]
    together = Run(*sites, steps=48)
    for number, each in enumerate(sites):
        alone = Run(each, steps=48)
        assert together.kw(eid=f"Site-{number}") == pytest.approx(alone.kw())
        plans = together.values("plan", f"Site-{number}")[-1], alone.values("plan")[-1]
        assert planned_mw(plans[0]) == pytest.approx(planned_mw(plans[1]))


def test_under_a_limit_the_needed_power_keeps_v2g_from_costing_a_departure():
    def limits(step, log):
        return {("Site-0", "P_limit[MW]"): log[-1]["Site-0"]["P_needed[MW]"] if log else 0.0}

    run = Run(site(small_site((0, 3, -12), kind=V2G)), inputs=limits, awards=False)
    assert run.missed == 0
    assert run.kw().sum() == pytest.approx(-12)
