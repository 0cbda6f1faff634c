"""The plan with hindsight."""

import numpy as np
import pytest

from mosaik_flex.base.errors import InputError
from mosaik_flex.ev_site import plan_with_hindsight, simulate
from tests.ev_site.cases import CASES, arguments_of
from tests.ev_site.depots import TIME_WINDOWS, awkward_site, depot
from tests.ev_site.hindsight import GOALS, bound, goal_of
from tests.ev_site.small import V2G, small_site
from tests.shared import shared_cases

OPTIONS = {"time_windows": TIME_WINDOWS}


@pytest.mark.parametrize("strategy", GOALS)
def test_it_equals_a_plain_programme_and_scores_a_run_alike(strategy):
    check, weigh = GOALS[strategy]
    for settings in ({"battery": True}, {"kw_each": 3.6}):
        scenario = depot(4, vehicles=4, days=2, **settings)
        result = simulate(scenario, strategy, OPTIONS)
        best = plan_with_hindsight(scenario, check.replace("energy_cost", "cost"), OPTIONS)
        expected = bound(scenario, check, weigh(result.connectors["GC1"]))
        assert (best.value, best.missing_kwh) == pytest.approx((expected, 0), abs=1e-3)
        assert best.score(result) == pytest.approx(goal_of(result))


@shared_cases(CASES, lambda case: case["name"].endswith(("schedule-collective", "t-peak_shaving")))
def test_it_lies_at_most_just_below_the_recorded_bound(case):
    arguments = arguments_of(case)
    best = plan_with_hindsight(arguments["scenario"], case["check"], arguments["options"])
    assert 0.995 * case["hindsight_bound"] - 1e-4 <= best.value <= case["hindsight_bound"] + 1e-4


def test_its_powers_add_up_and_serve_each_vehicle():
    best = plan_with_hindsight(small_site((0, 4, 10), (2, 4, 10), load=[1] * 4), "peak")
    assert best.value == pytest.approx(6)
    assert best.units_kw["a"] == pytest.approx([5, 5, 0, 0], abs=1e-5)
    assert best.units_kw["b"] == pytest.approx([0, 0, 5, 5], abs=1e-5)
    assert best.power_kw == pytest.approx(best.connectors_kw["GC1"])


def test_departures_come_before_the_goal():
    best = plan_with_hindsight(small_site((0, 2, 25), (0, 2, 8), rating_kw=12, hours=3))
    assert (best.missing_kwh, best.value) == pytest.approx((9, 24 * 0.3), abs=1e-5)


def test_it_never_draws_and_feeds_in_at_once():
    site = small_site((0, 2, 0), hours=2, kind=V2G, price=[0.1, 0.2])
    assert plan_with_hindsight(site, tariff={"feed_in_per_kwh": 0.5}).value == pytest.approx(-4)


def test_no_run_beats_it_on_sites_with_every_feature():
    options = {"ALLOW_NEGATIVE_SOC": True, "PRICE_THRESHOLD": 1}
    for seed in range(4):
        scenario = awkward_site(seed, flat=True)
        best = plan_with_hindsight(scenario, "peak")
        assert best.missing_kwh <= simulate(scenario, "greedy", options).missing_kwh + 1e-3
        for event in scenario["events"]["vehicle_events"][::2]:
            event["update"] |= {"desired_soc": 0.1, "soc_delta": -0.02}
        result, best = simulate(scenario, "balanced_market"), plan_with_hindsight(scenario)
        assert result.missed_departures == 0
        assert best.value <= best.score(result) + 1e-6
        assert np.all(
            np.abs(best.power_kw) <= sum(c.max_kw for c in result.connectors.values()) + 1e-6
        )


@pytest.mark.parametrize(
    ("site", "goal", "message"),
    [
        (small_site(), "peek", "'peek' is not known.*'?peak"),
        (small_site(), "schedule_deviation", "has no schedule"),
        (small_site(), "peak_in_windows", "has no peak load window"),
        (small_site(rating_kw=5, load=[6]), "peak", "Raise max_power"),
    ],
)
def test_bad_input_is_named(site, goal, message):
    with pytest.raises(InputError, match=message):
        plan_with_hindsight(site, goal)


def test_a_run_of_another_scenario_gets_no_score():
    with pytest.raises(InputError, match="Run the same scenario"):
        plan_with_hindsight(small_site()).score(simulate(small_site(hours=5)))
