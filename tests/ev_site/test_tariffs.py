"""Plans under a tariff, and across stops."""

import numpy as np
import pytest

from mosaik_flex.base.errors import InputError
from mosaik_flex.ev_site import Tariff, plan_with_hindsight, simulate
from mosaik_flex_scenarios import run_study
from tests.ev_site.depots import at, depot, signal, stay
from tests.ev_site.small import V2G, small_site, with_second_connector
from tests.ev_site.test_envelopes import Run

TIME_OF_USE = {
    "price_per_kwh": 0.15,
    "periods": [
        {"from_h": 16, "to_h": 21, "price_per_kwh": 0.35},
        {"from_h": 23, "to_h": 6, "price_per_kwh": 0.08},
    ],
    "feed_in_per_kwh": 0.04,
}


def power(scenario, **tariff):
    return simulate(scenario, "balanced_market", tariff=tariff).power_kw


def kw(*values):
    return pytest.approx(values, abs=0.1)


def test_the_tariffs_periods_outrank_the_scenarios_price():
    site = small_site((0, 4, 8), price=[0.1, 0.2, 0.3, 0.4])
    period = {"from_h": 14, "to_h": 15, "price_per_kwh": 0.05}
    result = simulate(site, "balanced_market", tariff=Tariff(periods=[period], currency="USD"))
    assert result.power_kw == kw(0, 0, 8, 0)
    bill = result.tariff_bills["GC1"]
    assert (bill.currency, bill.total) == ("USD", pytest.approx(0.4))


@pytest.mark.parametrize(("charge", "expected"), [(0.1, (0, 0, 8, 8)), (0.5, (4, 4, 4, 4))])
def test_a_peak_is_bought_only_if_it_saves_its_demand_charge(charge, expected):
    # One more kW moves 2 kWh to the cheap hours, and so saves 0.4.
    site = small_site((0, 4, 16), price=[0.3, 0.3, 0.1, 0.1])
    assert power(site, demand_charge_per_kw=charge) == kw(*expected)


def test_a_peak_is_free_once_it_is_paid_but_only_in_its_month():
    hours = 19 * 24 + 4
    prices = [0.3, 0.3, 0.1, 0.1] * (hours // 4)
    site = small_site((4, 8, 16), hours=hours, price=prices, load=[8])
    site["events"]["vehicle_events"] += stay("a", "a_deps", hours - 4, hours, 0.16)
    result = simulate(site, "balanced_market", tariff={"demand_charge_per_kw": 20})
    assert (result.power_kw[4:8], result.power_kw[-4:]) == (kw(0, 0, 8, 8), kw(4, 4, 4, 4))
    peaks_kw = [month["peak_kw"] for month in result.tariff_bills["GC1"].months.values()]
    assert peaks_kw == kw(8, 4)


def test_v2g_sells_at_the_scenarios_price_if_that_beats_the_surcharge():
    site = small_site((0, 2, 0), hours=2, kind=V2G, price=[0.5, 0.1])
    assert power(site) == kw(0, 0)
    assert power(site, sell_at_scenario_price=True) == kw(-10, 10)
    assert power(site, sell_at_scenario_price=True, surcharge_per_kwh=0.5) == kw(0, 0)


def test_surplus_is_sold_if_the_night_is_cheaper_than_its_pay():
    site = small_site((0, 2, 6), hours=2, pv=[6, 0], price=[0.3, 0.05])
    assert power(site, feed_in_per_kwh=0.02) == kw(0, 0)
    assert power(site, feed_in_per_kwh=[0.08, 0]) == kw(-6, 6)


def test_generation_that_would_be_curtailed_is_used_before_that_which_is_paid():
    site = small_site((0, 2, 4), hours=2, rating_kw=5, pv=[5, 9])
    assert power(site, feed_in_per_kwh=0.1) == kw(-5, -5)


@pytest.mark.parametrize("settings", [{}, {"battery": True}])
@pytest.mark.parametrize("charge", [0, 3])
def test_the_bill_is_near_the_best_and_below_the_other_strategies(settings, charge):
    scenario = depot(20, vehicles=6, days=3, **settings)
    tariff = TIME_OF_USE | {"demand_charge_per_kw": charge}
    best = plan_with_hindsight(scenario, tariff=tariff)
    ours, *others = (
        simulate(scenario, strategy, tariff=tariff)
        for strategy in ("balanced_market", "balanced", "peak_shaving")
    )
    total = ours.tariff_bills["GC1"].total
    assert (ours.missed_departures, best.score(ours)) == (0, pytest.approx(total))
    assert best.value <= total + 1e-6 < min(map(best.score, others))
    knowing = simulate(scenario, "balanced_market", {"perfect_foresight": True}, tariff=tariff)
    assert best.score(knowing) <= 1.05 * best.value


def test_a_tariff_that_needs_the_scenarios_price_is_refused_without_one():
    site = small_site((0, 4, 8))
    del site["components"]["grid_connectors"]["GC1"]["cost"]
    with pytest.raises(InputError, match="price_per_kwh: the scenario has no price at 2020-01-13"):
        power(site)
    with pytest.warns(UserWarning, match="'GC1' has no bill"):
        assert "tariff_total" not in Run({"scenario": site, "tariff": {}}).summary["Site-0"]


def test_in_mosaik_the_tariff_builds_on_the_live_price():
    site = {"scenario": small_site((0, 4, 8)), "strategy": "balanced_market"}
    prices = [400, 300, 100, 200]
    run = Run(
        site | {"tariff": {"surcharge_per_kwh": 0.05}},
        {"scenario": small_site((0, 4, 8), price=[3, 1, 2, 4]), "strategy": "balanced_market"},
        inputs=lambda step, _: {("Site-0", "price[EUR/MWh]"): prices[step:]},
        awards=False,
    )
    assert (run.kw(), run.kw(eid="Site-1")) == (kw(0, 0, 8, 0), kw(0, 8, 0, 0))
    assert run.summary["Site-0"]["tariff_total"] == pytest.approx(1.2)
    assert run.summary["Connector-0"]["tariff_bill"]["energy_cost"] == pytest.approx(1.2)


def test_a_study_reads_its_tariff_from_a_file_in_its_own_zone(tmp_path):
    hours = "".join(f"2024-06-03 {hour:02}:00,0.2\n" for hour in range(24))
    (tmp_path / "prices.csv").write_text("time,price\n" + hours)
    (tmp_path / "tariff.toml").write_text('price_per_kwh.file = "prices.csv"\nfixed_charge = 7')
    (tmp_path / "study.toml").write_text(
        """start = "2024-06-03"
timezone = "America/Denver"
days = 1
[resources.depot]
plugin = "ev_site"
fleet = { vehicles = 3 }
tariff = "tariff.toml"
"""
    )
    summary = run_study(tmp_path / "study.toml", tmp_path / "out", report=False)
    depot = summary["resources"]["depot"]
    expected = pytest.approx(7 + 0.2 * depot["plugin"]["drawn_kwh"])
    assert summary["key_figures"]["tariff_total"] == expected
    assert depot["bills"]["GC1 under its tariff"]["total"] == expected


def two_stops(here, there, trip_kwh=10, hours_there=4):
    """A vehicle has 20 of its 80 kWh. It leaves after 6 h, and is at GC2 an hour later."""
    site = with_second_connector(small_site((0, 6, 60), (0, 1, 0), hours=16, price=here), "b")
    later = stay("a", "b_deps", 7, 7 + hours_there, trip_kwh / 100)
    site["events"]["vehicle_events"] += [event | {"signal_time": at(0)} for event in later]
    site["events"]["grid_operator_signals"].append(signal(0, connector="GC2", price=there))
    return site


@pytest.mark.parametrize(
    ("site", "min_arrival_soc", "kwh_here"),
    [
        (two_stops([0.6], 0.1, hours_there=8), None, 60),
        (two_stops([0.6], 0.1, hours_there=8), 0.1, 0),
        (two_stops([0.6], 0.1, hours_there=8), 0.3, 20),
        (two_stops([0.6], 0.1, trip_kwh=50, hours_there=8), 0.05, 35),
        (two_stops([0.6], 0.1), 0.1, 30),
        (two_stops([0.1], 0.1, hours_there=8), 0.1, 60),
        (two_stops([0.1, 0.1, 0.6], 0.3, hours_there=8), 0.1, 20),
    ],
)
def test_charging_is_left_to_a_cheaper_later_stop(site, min_arrival_soc, kwh_here):
    result = simulate(site, "balanced_market", {"min_arrival_soc": min_arrival_soc}, trace=True)
    trace = result.traces["a"]
    assert trace.power_kw[:6].sum() == pytest.approx(kwh_here, abs=0.01)
    assert (result.incidents, trace.soc[-1]) == ([], pytest.approx(0.8))


def test_charging_is_not_left_to_a_stop_that_is_unannounced():
    site = two_stops([0.6], 0.1, hours_there=8)
    site["events"]["vehicle_events"][-2]["signal_time"] = at(7)
    result = simulate(site, "balanced_market", {"min_arrival_soc": 0.1})
    assert result.connectors["GC1"].power_kw.sum() == pytest.approx(60, abs=0.01)


def test_leaving_charging_to_later_stops_strands_nobody_and_costs_no_more():
    options = {"perfect_foresight": True, "HORIZON": 48}
    for seed in range(20):
        rng = np.random.default_rng(seed)
        prices = rng.uniform(0.1, 0.5, 48).tolist()
        site = with_second_connector(small_site((0, 4, 20), (0, 1, 0), hours=48, price=prices), "b")
        for hour in range(48):
            price = rng.uniform(0.1, 0.5)
            site["events"]["grid_operator_signals"].append(signal(hour, 0, "GC2", price))
        for hour in range(6, 42, 7):
            station, trip = str(rng.choice(["a_deps", "b_deps"])), rng.uniform(0, 0.4)
            site["events"]["vehicle_events"] += stay("a", station, hour, hour + 5, trip)
        costs = []
        for lowest in (None, 0.15):
            own = options | {"min_arrival_soc": lowest}
            result = simulate(site, "balanced_market", own, tariff={}, trace=True)
            trace = result.traces["a"]
            assert (result.incidents, trace.soc[-1]) == ([], pytest.approx(0.8, abs=1e-4)), seed
            assert np.min(trace.soc - trace.power_kw / 100) >= 0.15 - 1e-5, seed
            costs.append(sum(bill.total for bill in result.tariff_bills.values()))
        assert costs[1] <= costs[0] + 1e-3, seed
