"""Plans for vehicles that have not arrived yet."""

import pytest

from mosaik_flex.ev_site import simulate
from tests.ev_site.caltech import caltech, delivered_percent
from tests.ev_site.depots import stay
from tests.ev_site.small import small_site

ONLINE = {"perfect_foresight": False}


def test_peak_shaving_charges_early_up_to_the_peak_so_far():
    site = small_site((1, 5, 12), (3, 5, 12), hours=5, load=[6, 0, 0, 0, 0])
    assert simulate(site, "peak_shaving", ONLINE).power_kw == pytest.approx(6, abs=0.01)


def test_the_paid_peak_goes_to_the_vehicle_with_the_least_laxity():
    site = small_site((1, 9, 8), (1, 4, 6), hours=9, load=[7])
    traces = simulate(site, "peak_shaving", ONLINE, trace=True).traces
    assert traces["a"].power_kw[1] + traces["b"].power_kw[1] == pytest.approx(7)
    assert traces["b"].power_kw[1] == pytest.approx(6, abs=0.01)


@pytest.mark.parametrize("strategy", ["balanced_market", "flex_window", "peak_shaving"])
def test_surplus_is_stored_first_rather_than_evenly(strategy):
    site = small_site((4, 6, 30), hours=8, battery_kwh=20, pv=[5] * 8, window=[False] * 8)
    result = simulate(site, strategy, ONLINE)
    assert result.power_kw[:4] == pytest.approx(0, abs=0.01)
    assert result.power_kw.max() <= 0.01


def daily(days, rating_kw):
    """Each day `b` comes unannounced, and needs the two cheap hours that `a` would wait for."""
    prices = [0.3, 0.3, 0.1, 0.1] + [0.3] * 20
    site = small_site(
        (0, 4, 12), (2, 4, 12), hours=24 * days, rating_kw=rating_kw, price=prices * days
    )
    for hour in range(24, 24 * days, 24):
        site["events"]["vehicle_events"] += stay("a", "a_deps", hour, hour + 4, 0.12)
        site["events"]["vehicle_events"] += stay("b", "b_deps", hour + 2, hour + 4, 0.12)
    return site


def test_a_tight_connector_keeps_room_for_the_arrivals_of_earlier_days():
    result = simulate(daily(3, rating_kw=10), "balanced_market")
    assert {incident.time.day for incident in result.incidents} == {13}
    assert result.power_kw[48:50].sum() == pytest.approx(12, abs=0.1)


def test_a_wide_connector_still_waits_for_the_cheap_hours():
    result = simulate(daily(3, rating_kw=30), "balanced_market")
    assert result.missed_departures == 0
    assert result.power_kw[48:52] == pytest.approx([0, 0, 12, 12], abs=0.01)


@pytest.mark.filterwarnings("ignore:.*cannot be served")
def test_peak_shaving_matches_caltechs_online_schedulers():
    free = simulate(caltech(), "peak_shaving", ONLINE)
    assert free.power_kw.max() <= 37
    assert delivered_percent(free.missing_kwh) >= 99.8
    capped = simulate(caltech(connector_kw=10), "peak_shaving", ONLINE)
    assert delivered_percent(capped.missing_kwh) >= 58.5
