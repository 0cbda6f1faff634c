"""Each flexible plugin obeys the operator as far as its physics allow."""

import math

import numpy as np
import pandapower as pp
import pytest

from mosaik_flex.coupling import connect_market
from mosaik_flex.ev_site.builders import generate_fleet
from tests.grid.networks import lines
from tests.grid.rig import Rig

STEPS = 96
START = "2024-06-03T00:00:00Z"
WAVE = [math.cos(2 * math.pi * step / 48) for step in range(3 * STEPS)]


def portfolio(rig):
    limits = {"energy_limit_up_mwh": 2.0, "energy_limit_down_mwh": 2.0}
    return rig.start("load_shift").Portfolio(power_mw=1.0, max_shift_time_h=8, **limits)


def controller(rig):
    group = {"capacity_mw": 0.3, "min_control_min": 15, "max_control_min": 120, "rest_min": 15}
    return rig.start("dlc").Controller(
        load_mw=[0.4 + 0.3 * value**9 for value in WAVE],
        contracted_mw=1.0,
        overload_price_eur_per_mwh=500,
        groups=[group | {"control_cost_eur": 100.0}],
    )


def site(rig):
    scenario = generate_fleet(start_date=START, days=1, vehicles=40, charging_power_kw=22)
    return rig.start("ev_site").Site(scenario=scenario, strategy="balanced_market")


def building(rig):
    return rig.start("surrogate").Building(model="bess", scale=1000)


def run(make, operated, rating_mva=0.5, generation_mw=0.0, part=lambda entity: entity):
    """A day on a market behind one line."""
    net = lines((0, 1, rating_mva))
    pp.create_sgen(net, 1, generation_mw)
    with Rig(start_date=START) as rig:
        rig.build(net=net)
        entity = make(rig)
        market = rig.start("market", price_eur_per_mwh=[80 + 60 * value for value in WAVE])
        connect_market(rig.world, [entity], market)
        rig.place(part(entity), 1)
        log = rig.watch(part(entity), "P[MW]", "P_min[MW]", "P_max[MW]")
        (limits,) = rig.operate(net=net) if operated else ({},)
        loading = rig.series("Line-0", "loading[%]")
        rig.run(STEPS)
    return {name: np.array(values, float) for name, values in (log | limits).items()}, loading


def overload(loading):
    """Without step 0, which no limit reaches."""
    return np.maximum(np.array(loading[1:]) - 100, 0).sum()


def assert_obeys(log):
    power = log["P[MW]"][1:]
    allowed = np.maximum(log["P_limit[MW]"], log["P_min[MW]"])[:-1]
    assert not (power > allowed + 1e-6).any()
    assert (power <= log["P_max[MW]"][:-1] + 1e-6).all()
    assert (power >= log["P_min[MW]"][:-1] - 1e-6).all()


@pytest.mark.parametrize("make", [portfolio, controller, site, building])
def test_a_plugin_obeys_and_the_overload_goes(make):
    _, free = run(make, operated=False)
    log, held = run(make, operated=True)
    assert_obeys(log)
    assert overload(held) < 0.1 * overload(free)


def test_a_connector_obeys():
    log, loading = run(site, operated=True, part=lambda entity: entity.children[0])
    assert_obeys(log)
    assert log["curtailed[MW]"].sum() > 0
    assert 97 < max(loading[1:]) < 98.1


@pytest.mark.parametrize("make", [portfolio, building])
def test_a_plugin_obeys_a_floor(make):
    grid = {"rating_mva": 2.0, "generation_mw": 1.6}
    _, free = run(make, operated=False, **grid)
    log, held = run(make, operated=True, **grid)
    allowed = np.minimum(log["P_floor[MW]"], log["P_max[MW]"])[:-1]
    assert not (log["P[MW]"][1:] < allowed - 1e-6).any()
    assert overload(held) < 0.1 * overload(free)


def test_a_site_is_not_starved_by_a_greedy_neighbour():
    net = lines((0, 1, 0.5))
    with Rig(start_date=START) as rig:
        rig.build(net=net)
        depot = site(rig)
        rig.place(depot, 1)
        rival = rig.device(1, 10.0)
        rig.operate(net=net)
        missed = rig.watch(depot, "missed_departures")["missed_departures"]
        rig.run(STEPS)
    assert missed[-1] == 0
    # Its equal share would leave the site 2 kW. The rival gives way to its needs, and evenly.
    night = rival["P[MW]"][1:24]
    assert max(night) < 0.47
    assert np.ptp(night) < 0.005
