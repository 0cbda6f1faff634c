import numpy as np
import pytest

from mosaik_flex import InputError
from mosaik_flex.surrogate import load
from mosaik_flex.surrogate.description import CONFIGURATIONS, Description
from mosaik_flex.surrogate.devices import described
from tests.surrogate import house
from tests.surrogate.driving import Run
from tests.worlds import Bench

OUTDOOR = "outdoor_temperature_c"
PRICES = 90 + 50 * np.sin(np.arange(400) / 9)
WATCHED = ("P[MW]", "temperature_c", "imbalance[MW]", "P_needed[MW]")


def heat(steps, outdoor, feeds=None, start=21.5, **params):
    params = {"price_eur_per_mwh": PRICES[:steps], "state": {"temperature_c": start}} | params
    inputs = {} if outdoor is None else {OUTDOOR: outdoor}
    run = Run(steps, {"model": "heat_pump", "inputs": inputs} | params)
    return *(x[:, 0] for x in run.go(feeds, WATCHED).values()), run.summary[0]


def test_the_device_agrees_with_its_twin():
    device, rng = described(CONFIGURATIONS["heat_pump"]), np.random.default_rng(0)
    states = np.column_stack([rng.uniform(15, 26, 500), rng.integers(4, size=500)])
    actions, outdoor = rng.integers(16, size=500), rng.uniform(-30, 45, 500)
    assert (device.feasible(states) == house.allowed(*states.T)).all()
    after = device.step(states, actions, outdoor[:, None])
    assert after[:, 0] == pytest.approx(
        house.heated(states[:, 0], house.POWER_KW[actions], outdoor)
    )
    assert (after[:, 1] == (states[:, 1] + 1) * (actions > 0)).all()


def test_random_days_keep_the_band_and_are_varied():
    rng, model = np.random.default_rng(1), load("heat_pump")
    outdoor = house.weather(rng, rng.uniform(-8, 14, 100))
    states = np.column_stack([rng.uniform(20.1, 22.5, 100), np.zeros(100)])
    actions = model.generate(states, inputs={OUTDOOR: outdoor}, seed=0).actions
    feasible, _, false_negatives = house.replay(states, outdoor, actions, model)
    assert feasible.mean() >= 0.99
    assert false_negatives <= 0.01
    assert np.bincount(actions.ravel()).min() > 100


def test_ratings_with_inputs_keep_the_bounds():
    model = load("heat_pump")
    assert model.bounds == {"temperature_c": (20, 23)}
    assert (model.rate([20.02, 0]) >= 0.95).all()
    rated = model.rate([20.02, 0], inputs={OUTDOOR: 0})[0] >= 0.95
    assert (rated == (house.heated(20.02, house.POWER_KW, 0) >= 20.0135)).all()


def test_search_and_a_building_save_nearly_what_the_dp_saves():
    (outdoor,), prices = house.weather(np.random.default_rng(2), [2]), PRICES[:96]
    usual, (best, _) = house.thermostat(outdoor, 21.5), house.best_plan(prices, outdoor, 21.5)
    found = load("heat_pump").cheapest([21.5, 0], prices, inputs={OUTDOOR: outdoor})
    assert house.replay([[21.5, 0]], outdoor, found.actions)[0].all()
    power, temperature, imbalance, _, summary = heat(96, outdoor)
    assert 20 <= temperature.min() < temperature.max() <= 23
    assert summary["unmet_heat_mwh"] == summary["outside_bounds_h"] == np.abs(imbalance).max() == 0
    for ours in (found.power_kw[0], power):
        assert (usual - ours) @ prices >= 0.95 * (usual - best) @ prices > 0


@pytest.mark.parametrize("beam_width", [None, 64])
def test_it_heats_before_a_blocked_time(beam_width):
    limit = [9] * 16 + [0] * 12 + [9] * 4
    params = {"limit_mw": limit, "price_eur_per_mwh": [200] * 16 + [10] * 16}
    power, temperature, imbalance, *_ = heat(32, 0, start=20.1, beam_width=beam_width, **params)
    assert power[16:28].max() == np.abs(imbalance).max() == 0
    assert 20 <= temperature.min() < 20.1


@pytest.mark.parametrize("beam_width", [None, 64])
def test_demand_beyond_its_power_is_discomfort(beam_width):
    power, temperature, *_, summary = heat(24, -28, start=20, beam_width=beam_width)
    assert power == pytest.approx([3] * 24)
    assert summary["discomfort_kh"] == pytest.approx((20 - temperature).sum() / 4)
    assert summary["unmet_heat_mwh"] == pytest.approx(0.2 * summary["discomfort_kh"])
    assert summary["outside_bounds_h"] == 6


def test_heat_outranks_an_award_and_a_limit_outranks_heat():
    power, temperature, _, needed, _ = heat(12, 0, {"award[MW]": lambda _: 0.0}, start=20.3)
    assert power[0] == 0
    assert temperature.min() >= 20
    assert (power[1:] == needed[:-1]).all()
    power, temperature, *_ = heat(400, -30, {"P_limit[MW]": lambda _: 0.0}, horizon_steps=2)
    assert power.max() == 0
    assert temperature[-1] < 0


def test_it_offers_its_heat_as_a_duty():
    params = {"model": "heat_pump", "inputs": {OUTDOOR: 0}, "price_eur_per_mwh": PRICES}
    log = Run(200, params).go(watch=("plan", "temperature_c"), steps=12)
    (part,), temperature = log["plan"][-1, 0]["parts"], log["temperature_c"][-1, 0]
    assert np.ravel(part["max_mw"])[-1] == 3
    for name, end in (("min_mwh", 20), ("max_mwh", 23)):
        # The least and the most energy, drawn evenly, end at the edges of the band.
        after = temperature
        for _ in range(96):
            after = house.heated(after, part[name][-1] / 24, 0)
        assert after == pytest.approx(end, abs=0.6)


def test_an_input_from_mosaik_does_what_the_parameter_does():
    outdoor = np.linspace(5, -5, 40).tolist()
    with Bench() as bench:
        building = bench.start("surrogate").Building(
            model="heat_pump", scale=1000, price_eur_per_mwh=PRICES[:40].tolist()
        )
        bench.feed(building, OUTDOOR, lambda step: outdoor[step:])
        log = bench.watch(building, "P[MW]")
        bench.run(40)
    assert log["P[MW]"] == heat(40, outdoor)[0].tolist()


def test_weather_that_nobody_foretold_brings_new_plans_and_no_discomfort():
    def summary(later):
        feeds = {OUTDOOR: lambda step: 10.0 if step < 9 else later}
        return heat(16, None, feeds, start=20.5, price_eur_per_mwh=PRICES)[-1]

    assert summary(-8.0)["discomfort_kh"] == 0
    assert summary(-8.0)["plans"] > summary(10.0)["plans"] == 1


def test_wrong_inputs_are_named():
    model = load("heat_pump")
    for given, message in (
        ({}, f"{OUTDOOR}: is missing"),
        ({"inputs": {"outdoor_temperature": 3}}, f"Did you mean '{OUTDOOR}'"),
        ({"inputs": [3]}, "Give a dict"),
        ({"heat_demand_kw": 3}, "has no such input"),
        ({"inputs": {OUTDOOR: [3, 280]}}, "is 280 at index 1, outside the trained range"),
    ):
        with pytest.raises(InputError, match=message):
            model.generate({}, **given)
    with pytest.raises(InputError, match=f"Building-0: has no {OUTDOOR} at 2024-06-03"):
        heat(2, None)
    with pytest.raises(InputError, match=f"Building-0: {OUTDOOR}: is 280"):
        heat(2, None, {OUTDOOR: lambda _: 280})
    with pytest.raises(InputError, match="stands alone"):
        Description.parse({"heat_pump": {}, "battery": {}})
