"""All four plugins take timed lists, and follow a forecast that changes."""

import numpy as np
import pytest

from mosaik_flex.ev_site import generate_fleet
from tests.coupling.devices import START, new_world, watch

STEPS = 32
GROUP = {"capacity_mw": 0.3, "min_control_min": 30, "max_control_min": 60, "max_controls": 1}


def entities(world):
    def start(name):
        return world.start(name, start_date=START)

    fleet = generate_fleet(start_date=START, days=2, vehicles=4, departure_h=8, return_h=20)
    for vehicle in fleet["components"]["vehicles"].values():
        vehicle["soc"] = 0.3
    return {
        "load_shift": start("load_shift").Portfolio(
            power_mw=1, energy_limit_up_mwh=1, energy_limit_down_mwh=1, max_shift_time_h=4
        ),
        "dlc": start("dlc").Controller(
            load_mw=1, contracted_mw=2, overload_price_eur_per_mwh=500, groups=[GROUP]
        ),
        "ev_site": start("ev_site").Site(scenario=fleet, strategy="balanced_market"),
        "surrogate": start("surrogate").Building(model="bess"),
    }


def powers(send, every=900, events=False):
    """Each plugin's P when all get the inputs `send(time)`."""
    with new_world() as world:
        names = list(send(0))
        source = world.start(
            "stranger", names=names, every=every, outputs=lambda t, _: send(t), events=events
        ).Thing()
        logs = {}
        for name, entity in entities(world).items():
            world.connect(source, entity, *(n for n in names if n in entity.model_mock.input_attrs))
            logs[name] = watch(world, entity, "P[MW]")
        world.run(STEPS * 900, print_progress=False)
        return {name: np.array(log()) for name, log in logs.items()}


@pytest.mark.filterwarnings("ignore:A connection between the non-persistent")
def test_a_timed_list_sent_once_equals_bare_lists_in_every_step():
    random = np.random.default_rng(0)
    prices = random.uniform(10, 200, 48)
    hourly = {"load[MW]": random.uniform(1, 2.4, 48), "fixed_load[MW]": random.uniform(0, 0.01, 48)}

    def bare(time):
        rest = {name: each.repeat(4)[time // 900 :].tolist() for name, each in hourly.items()}
        return rest | {"forecast": {"price_eur_per_mwh": prices.repeat(4)[time // 900 :].tolist()}}

    stamp = {"start": START, "step_s": 3600}
    timed = {name: stamp | {"values": each.tolist()} for name, each in hourly.items()}
    timed["forecast"] = stamp | {"price_eur_per_mwh": prices.tolist()}
    expected = powers(bare)
    for events in (False, True):
        for name, power in powers(lambda _: timed, 86400, events).items():
            assert np.ptp(power) > 0, name
            assert power == pytest.approx(expected[name], abs=1e-12), name


def test_each_follows_a_spike_that_is_announced_two_hours_ahead():
    calm = np.full(192, 50.0)
    calm[12:16], calm[24:28] = 45, 60
    spiked = np.where(calm == 45, 900, calm)

    def forecast(late):
        return lambda time: {
            "forecast": {"start": 0, "price_eur_per_mwh": (late if time >= 3600 else calm).tolist()}
        }

    before, after = powers(forecast(calm)), powers(forecast(spiked))
    for name, power in after.items():
        assert power[:4] == pytest.approx(before[name][:4]), name
        assert power[12:16].sum() < before[name][12:16].sum() - 0.004, name
