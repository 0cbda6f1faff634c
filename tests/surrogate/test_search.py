from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize

from mosaik_flex import InputError
from mosaik_flex.series import read_series
from mosaik_flex.surrogate import load
from tests.shared import shared_path
from tests.surrogate import replay

CHP = [1, 10, 0.5, 2, 2, 0.25, 0.85]
PRICES = 80 + 50 * np.sin(np.arange(96) / 7) + 15 * np.cos(np.arange(96))


def shares_of_saving(prices):
    """From an empty, a half full and a full battery."""
    states = np.array([[0], [0.5], [1]])
    found = load("bess").cheapest(states, prices)
    assert replay.replay("bess", states, 0.0, found.actions).feasible.all()
    shares = found.power_kw @ prices / replay.least_battery_cost(prices, states[:, 0])
    assert shares.max() <= 1 + 1e-9
    return shares


def test_the_reference_dp_on_a_case_done_by_hand():
    # Half a kWh gives 188 hundredths of a kW for a quarter hour each.
    assert replay.least_battery_cost([10, 20]) == pytest.approx(-20 - 8.8)


def test_the_battery_saves_nearly_what_an_exact_dp_saves():
    assert shares_of_saving(PRICES[::4]).min() >= 0.95


def test_part_load_makes_room_for_full_power_at_negative_prices():
    assert shares_of_saving(np.repeat([-20.0, -100, -60], 4)).min() >= 0.99


@pytest.mark.parametrize("day", [12, 132], ids=["hardly any spread", "negative prices"])
def test_the_saving_on_a_hard_real_day(day):
    path = shared_path("data/series/smard_prices_2024_de.csv")
    hourly = read_series(path, "Deutschland/Luxemburg").values[day * 24 :][:24]
    assert shares_of_saving(np.repeat(hourly, 4)).min() >= 0.95


@pytest.mark.parametrize("seed", range(5))
def test_search_finds_what_trying_every_profile_finds(seed):
    rng = np.random.default_rng(seed)
    state, demand = replay.draw_days("chp_hwt", replay.made_up_demand(), 1, seed)
    demand, prices = demand[:, :12], rng.normal(20, 60, 12)
    every = np.array(list(product((0, 1), repeat=12)))
    feasible = replay.replay("chp_hwt", state.repeat(len(every), 0), demand, every).feasible
    found = load("chp_hwt").cheapest(state, prices, demand)
    assert found.power_kw[0] @ prices == pytest.approx((-every[feasible] @ prices).min())


@pytest.mark.parametrize("name", replay.NAMES)
def test_profiles_that_ride_the_limits_are_feasible(name):
    states, demand = replay.draw_days(name, replay.made_up_demand(), 40, seed=1)
    prices = PRICES + np.random.default_rng(2).normal(0, 30, (40, 1))
    found = load(name).cheapest(states, prices, demand, beam_width=64)
    assert replay.replay(name, states, demand, found.actions).feasible.all()
    assert not found.dead_end.any()


@pytest.mark.parametrize("name", ["bess", "chp_hwt"])
def test_a_feasible_target_is_followed_exactly(name):
    model, (states, demand) = load(name), replay.draw_days(name, replay.made_up_demand(), 5, 3)
    target = model.generate(states, demand, seed=4).power_kw
    assert (model.follow(states, target, demand).power_kw == target).all()


def test_a_target_beyond_the_battery_is_missed_evenly():
    power = load("bess").follow([0.0], [1.0] * 8).power_kw[0]
    even = 4 / 0.94 / 8
    assert ((1 - power) ** 2).sum() <= 1.03 * 8 * (1 - even) ** 2
    assert power.sum() <= 8 * even


def test_a_price_slope_flattens_the_profile():
    prices, slope = np.array([-100.0, -60, 0, 30]), 100_000

    def cost(power):
        return (prices + slope * power / 1000) @ power

    found = load("bess").cheapest([0.5], prices, price_slope_eur_per_mwh_per_mw=slope)
    assert found.power_kw[0] == pytest.approx(minimize(cost, np.zeros(4)).x, abs=0.006)


def test_a_beam_of_one_is_greedy():
    power = load("bess").cheapest([0.5], [10, 10, 100, 100], beam_width=1).power_kw[0]
    assert power == pytest.approx([-1, -0.87, 0, 0], abs=0.011)


def test_a_hopeless_search_says_so():
    found = load("chp_hwt").cheapest(CHP, PRICES, 1.5)
    assert found.dead_end.tolist() == [True]
    assert found.actions.shape == (1, 96)


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="beam_width: is 0"):
        load("bess").cheapest([0.5], PRICES, beam_width=0)
    with pytest.raises(InputError, match="target_kw 3, heat_demand_kw 2"):
        load("chp_hwt").follow(CHP, [0, 0, 0], [0.1, 0.1])


def test_on_a_steep_slope_small_powers_are_found():
    prices, slope = PRICES[:48], 500_000
    power = load("bess").cheapest([0.5], prices, price_slope_eur_per_mwh_per_mw=slope).power_kw[0]

    def cost(power):
        return (prices + slope * power / 1000) @ power

    def charges(power):
        return 0.5 + np.cumsum(np.where(power > 0, 0.94 * power, power / 0.94)) / 4

    # Without whole hundredths of a kW, so a little better than any profile.
    bound = minimize(cost, np.zeros(48), constraints={"type": "ineq", "fun": charges}).fun
    assert 0.9 <= cost(power) / bound <= 1
