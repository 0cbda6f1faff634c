"""Each strategy's rules and options, on sites that can be worked out by hand."""

import numpy as np
import pytest

from mosaik_flex.ev_site import simulate
from tests.ev_site.depots import at, depot, event, signal
from tests.ev_site.small import V2G, peak_windows, small_site, with_second_connector


def kw(*values):
    # Plans keep 0.2 % below the rating, and break ties with small costs.
    return pytest.approx(values, abs=0.06)


def power(scenario, strategy, of=None, **options):
    result = simulate(scenario, strategy, options, trace=True)
    return tuple(result.traces[of].power_kw if of else result.power_kw)


def test_greedy_serves_by_id_within_the_rating():
    site = small_site((0, 4, 15), (0, 4, 15), rating_kw=12)
    assert power(site, "greedy", "a") == kw(10, 5, 0, 0)
    assert power(site, "greedy", "b") == kw(2, 7, 6, 0)


def test_balanced_spreads_over_the_stay():
    assert power(small_site((1, 4, 15)), "balanced") == kw(0, 5, 5, 5)


def test_an_event_acts_from_the_next_step_on():
    assert power(small_site((0.1, 2.1, 10)), "balanced") == kw(0, 5, 5, 0)


@pytest.mark.parametrize("strategy", ["greedy", "balanced", "balanced_market"])
def test_a_price_at_the_threshold_fills_the_vehicle(strategy):
    site = small_site((0, 4, 0), price=[0.3, 0.1, 0.1, 0.3])
    assert power(site, strategy) == kw(0, 0, 0, 0)
    assert power(site, strategy, PRICE_THRESHOLD=0.1) == kw(0, 10, 10, 0)


def test_surplus_goes_to_vehicles_then_to_batteries_and_is_curtailed_at_the_rating():
    site = small_site((0, 4, 0), rating_kw=5, battery_kwh=4, pv=[12, 25, 0, 0], load=[0, 0, 3, 3])
    result = simulate(site, "greedy", trace=True)
    assert tuple(result.traces["a"].power_kw) == kw(10, 10, 0, 0)
    assert tuple(result.traces["store"].power_kw) == kw(2, 2, -3, -1)
    assert tuple(result.power_kw) == kw(0, -5, 0, 2)
    assert tuple(result.connectors["GC1"].curtailed_kw) == kw(0, 8, 0, 0)


def test_v2g_covers_the_load_down_to_the_desired_charge():
    site = small_site((0, 4, -10), kind=V2G, load=[6, 6, 6, 6])
    assert power(site, "greedy") == kw(0, 2, 6, 6)


def test_the_v2g_factor_scales_all_points_of_the_curve_but_the_last():
    curve = {"v2g": True, "capacity": 1e6, "charging_curve": [[0, 8], [0.9, 8], [1, 8]]}
    for soc, expected in ((0.85, -4), (0.95, -6)):
        site = small_site((0, 4, 80 - 100 * soc), kind=curve, load=[20] * 4)
        assert power(site, "greedy", "a")[0] == pytest.approx(expected, abs=0.01)


def test_concurrency_derates_the_stations():
    assert power(small_site((0, 4, 12)), "greedy", CONCURRENCY=0.5) == kw(5, 5, 2, 0)


def test_a_signal_lowers_the_limit_but_cannot_raise_it():
    site = small_site((0, 4, 30), rating_kw=8, max_power=[3, 50, 0, 8])
    assert power(site, "greedy") == kw(3, 8, 0, 8)


@pytest.mark.filterwarnings("ignore:.*has no (schedule|windows)")
@pytest.mark.parametrize("strategy", ["balanced_market", "peak_shaving", "flex_window", "schedule"])
def test_a_minimum_power_is_kept_and_costs_no_departure(strategy):
    result = simulate(small_site((0, 4, 7), hours=5, kind={"min_charging_power": 6}), strategy)
    assert result.power_kw[result.power_kw > 0].min() >= 6 - 1e-9
    assert (result.departures, result.missed_departures) == (1, 0)


def test_a_standing_battery_loses_charge():
    site = small_site(hours=1, battery_kwh=100)
    losses = {"relative": 10, "fixed_relative": 2, "fixed_absolute": 1}
    site["components"]["batteries"]["store"] |= {"soc": 0.5, "loss_rate": losses}
    assert simulate(site).final_soc["store"] == pytest.approx(0.42)


def test_a_missed_departure_is_counted_with_its_energy():
    result = simulate(small_site((0, 2, 25), (0, 2, 20)))
    assert (result.departures, result.missed_departures) == (2, 1)
    assert result.missing_kwh == pytest.approx(5)


def test_balanced_market_uses_the_cheapest_steps_evenly_and_then_the_next():
    prices = [0.4, 0.1, 0.2, 0.1]
    assert power(small_site((0, 4, 12), price=prices), "balanced_market") == kw(0, 6, 0, 6)
    assert power(small_site((0, 4, 23), price=prices), "balanced_market") == kw(0, 10, 3, 10)


def test_balanced_market_sees_as_far_as_its_horizon():
    site = small_site((0, 4, 8), price=[0.2, 0.3, 0.3, 0.1])
    assert power(site, "balanced_market") == kw(0, 0, 0, 8)
    assert power(site, "balanced_market", HORIZON=2)[0] == pytest.approx(4, abs=0.06)


def test_without_foresight_a_price_is_unknown_until_it_is_signalled():
    site = small_site((0, 4, 8))
    site["events"]["grid_operator_signals"] = [signal(3, known_h=2, price=0.1)]
    assert power(site, "balanced_market") == kw(0, 0, 0, 8)
    assert power(site, "balanced_market", perfect_foresight=False) == kw(2, 2, 0, 4)


@pytest.mark.parametrize("store", [{"battery_kwh": 10}, {"kind": V2G}])
def test_balanced_market_moves_the_fixed_load_to_cheap_steps(store):
    site = small_site((0, 4, 0), price=[0.1, 0.5, 0.4, 0.3], load=[5, 5, 5, 5], **store)
    assert power(site, "balanced_market")[:3] == kw(15, 0, 0)


def test_peak_shaving_flattens_the_load_with_vehicles_and_a_battery():
    assert power(small_site((0, 4, 16), load=[8, 2, 0, 6]), "peak_shaving") == kw(8, 8, 8, 8)
    assert power(small_site(battery_kwh=20, load=[2, 2, 14, 6]), "peak_shaving") == kw(6, 6, 6, 6)


def test_peak_shaving_makes_room_for_a_vehicle_that_it_foresees():
    site = small_site((0, 4, 10), (2, 4, 10))
    assert power(site, "peak_shaving") == kw(5, 5, 5, 5)
    assert power(site, "peak_shaving", perfect_foresight=False) == kw(2.5, 2.5, 7.5, 7.5)


@pytest.mark.parametrize(
    ("kwh", "expected"), [(10, (5, 6, 2, 5)), (23, (10, 6, 5, 10)), (30, (10, 9, 9, 10))]
)
def test_peak_load_window_charges_outside_then_up_to_the_peak_then_evenly(kwh, expected):
    site = small_site((0, 4, kwh), load=[0, 6, 2, 0])
    assert power(site, "peak_load_window", **peak_windows("13:00", "15:00")) == kw(*expected)


def test_peak_load_window_lowers_the_peak_with_a_battery():
    site = small_site(battery_kwh=6, load=[0, 9, 5, 0])
    assert power(site, "peak_load_window", **peak_windows("13:00", "15:00"))[:3] == kw(6, 4, 4)


def test_flex_window_spreads_what_the_windows_cannot_give():
    site = small_site((0, 4, 16), window=[False, True, False, False])
    assert power(site, "flex_window") == kw(2, 10, 2, 2)


@pytest.mark.parametrize(
    ("kind", "first_kw"), [("balanced", (2, 5)), ("greedy", (0, 10)), ("needy", (8, 2))]
)
def test_flex_window_orders_the_vehicles(kind, first_kw):
    site = small_site((0, 4, 8), (0, 3, 15), rating_kw=10, window=[True] * 4)
    firsts = [power(site, "flex_window", name, LOAD_STRAT=kind)[0] for name in "ab"]
    assert firsts == pytest.approx(first_kw, abs=0.3)


def test_a_collective_schedule_is_followed_and_passed_only_for_a_departure():
    target = [0, 15, 5, 0]
    assert power(small_site((0, 4, 12), (0, 4, 8), target=target), "schedule") == kw(*target)
    result = simulate(small_site((0, 4, 16), (0, 4, 8), hours=5, target=[*target, 0]), "schedule")
    assert result.missed_departures == 0
    assert np.abs(result.power_kw[:4] - target).sum() == pytest.approx(4, abs=0.01)


def test_a_collective_schedule_keeps_all_vehicles_able_to_draw_at_its_peak():
    site = small_site((0, 3, 15), (0, 3, 15), hours=3, target=[10, 20, 0])
    assert power(site, "schedule") == kw(10, 20, 0)


def test_what_a_schedule_lacks_is_drawn_in_the_core_standing_time():
    site = small_site((0, 4, 8), target=[0, 0, 0, 0])
    site["scenario"]["core_standing_time"] = {"times": [{"start": [13, 0], "end": [15, 0]}]}
    assert power(site, "schedule") == kw(0, 4, 4, 0)


def test_an_individual_schedule_is_followed_by_each_vehicle():
    site = small_site((0, 4, 9), (0, 4, 8))
    for name, hour, value in (("a", 1, 9), ("a", 2, 0), ("b", 0, 1)):
        site["events"]["vehicle_events"].append(event(name, "schedule", hour, schedule=value))
    assert power(site, "schedule", "a", LOAD_STRAT="individual") == kw(0, 9, 0, 0)
    assert power(site, "schedule", "b", LOAD_STRAT="individual") == kw(2, 2, 2, 2)


def test_distributed_is_balanced_at_depots_and_greedy_at_stops():
    site = with_second_connector(small_site((0, 4, 12), (0, 4, 12)), "b", "opps")
    assert power(site, "distributed", "a") == kw(3, 3, 3, 3)
    assert power(site, "distributed", "b") == kw(10, 2, 0, 0)
    options = {"strategy_deps": "greedy", "strategy_options_deps": {"CONCURRENCY": 0.4}}
    assert power(site, "distributed", "a", **options) == kw(4, 4, 4, 0)


def test_distributed_gives_scarce_places_to_the_emptiest():
    site = small_site((0, 4, 10), (0, 4, 20))
    site["components"]["grid_connectors"]["GC1"]["number_cs"] = 1
    assert power(site, "distributed", "b", strategy_deps="greedy") == kw(10, 10, 0, 0)
    assert power(site, "distributed", "a", strategy_deps="greedy") == kw(0, 0, 10, 0)


def test_distributed_keeps_a_place_for_an_emptier_vehicle_that_is_about_to_arrive():
    site = small_site((0, 4, 20), (1, 4, 30))
    site["components"]["grid_connectors"]["GC1"]["number_cs"] = 1
    assert power(site, "distributed", "b", strategy_deps="greedy") == kw(0, 0, 10, 10)
    reserving = {"strategy_deps": "greedy", "C-HORIZON": 60}
    assert power(site, "distributed", "b", **reserving) == kw(0, 10, 10, 10)


def test_an_announced_early_departure_is_served():
    site = small_site((0, 4, 16))
    site["events"]["vehicle_events"][1] |= {"start_time": at(2), "signal_time": at(0)}
    assert power(site, "balanced_market") == kw(8, 8, 0, 0)


def test_a_run_beyond_a_week_plans_as_well_as_its_first_days():
    long = depot(3, vehicles=3, days=9, battery=True)
    short = long | {"scenario": long["scenario"] | {"n_intervals": 3 * 96}}
    powers = [simulate(site, "balanced_market").power_kw[:96] for site in (long, short)]
    assert powers[0] == pytest.approx(powers[1])


def test_peak_load_window_uses_free_room_while_others_may_arrive_at_a_tight_connector():
    windows = peak_windows("12:00", "14:00")
    tight = small_site((0, 4, 12), (2, 4, 12), rating_kw=10, load=[6, 0, 0, 0])
    result = simulate(tight, "peak_load_window", windows)
    assert (result.power_kw[:2].max(), result.power_kw.sum()) == pytest.approx((6, 30), abs=0.01)
    roomy = small_site((0, 4, 12), (2, 4, 12), load=[6, 1, 0, 0])
    assert power(roomy, "peak_load_window", **windows) == kw(6, 1, 12, 12)
