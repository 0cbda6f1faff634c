"""A Building's plans: envelopes, tariffs, changed forecasts and offers."""

import numpy as np
import pytest

from mosaik_flex.surrogate import load, state_grid
from mosaik_flex.surrogate.kernels import induction
from mosaik_flex.surrogate.kernels.costs import TERMS
from tests.surrogate import optimum, replay
from tests.surrogate.driving import Run

PRICES = 80 + 50 * np.sin(np.arange(400) / 7) + 15 * np.cos(np.arange(400))
SEARCHES = pytest.mark.parametrize("beam_width", [None, 32], ids=["grid", "beam"])


def power(steps, feeds=None, **params):
    return Run(steps, params).go(feeds)["P[MW]"][:, 0]


def stored(power_mw, efficiency):
    power_mw = np.asarray(power_mw)
    return np.cumsum(np.where(power_mw > 0, power_mw * efficiency, power_mw / efficiency)) / 4


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("beam_width", "loss"), [(None, 0.02), (32, 0.06)])
def test_a_battery_bids_within_a_tight_envelope_and_near_the_optimum(seed, beam_width, loss):
    floor, limit = optimum.tight_envelope(np.random.default_rng(seed), 96)
    prices, feeds = PRICES[:96], {}
    for name, side in (("P_floor_ahead[MW]", floor), ("P_limit_ahead[MW]", limit)):
        values = [x if np.isfinite(x) else None for x in side + 2]
        feeds[name] = lambda step, values=values: values[step:] or None
    params = {"price_eur_per_mwh": prices, "baseline_mw": 2, "beam_width": beam_width}
    log = Run(96, params).go(feeds, ("P[MW]", "imbalance[MW]"))
    flexible = log["P[MW]"][:, 0] - 2
    assert np.maximum(flexible - limit, floor - flexible).max() < 1e-9
    assert np.abs(log["imbalance[MW]"]).max() < 1e-9
    lost = optimum.bill(flexible, prices) - optimum.least_bill(prices, floor=floor, limit=limit)
    assert 0 <= lost <= -loss * optimum.least_bill(prices)


@SEARCHES
@pytest.mark.parametrize(("name", "sign"), [("floor_mw", 1), ("limit_mw", -1)])
def test_room_or_charge_is_kept_for_what_the_envelope_will_ask(name, sign, beam_width):
    """The prices ask for the opposite."""
    bound = sign * np.array([-9] * 8 + [0.8] * 4)
    prices = 100 + sign * np.array([-90] * 8 + [90] * 4)
    found = power(12, price_eur_per_mwh=prices, beam_width=beam_width, **{name: bound})
    assert (sign * found[8:]).min() >= 0.8


@SEARCHES
def test_an_envelope_that_cannot_be_met_is_met_as_long_as_possible(beam_width):
    found = power(8, price_eur_per_mwh=50, limit_mw=-0.5, floor_mw=1, beam_width=beam_width)
    assert found == pytest.approx([-0.5, -0.5, -0.5, -0.38, 0, 0, 0, 0], abs=0.011)


def test_a_plant_and_a_battery_share_a_limit():
    params = {"model": "bess_chp_hwt", "price_eur_per_mwh": PRICES, "heat_demand_kw": 0.5}
    run = Run(96, params | {"limit_mw": 0.1, "floor_mw": -0.8})
    log = run.go(watch=("P[MW]", "imbalance[MW]"))
    assert -0.8 - 1e-9 <= log["P[MW]"].min() < log["P[MW]"].max() <= 0.1 + 1e-9
    assert np.abs(log["imbalance[MW]"]).max() < 1e-9
    assert run.summary[0]["unmet_heat_mwh"] == 0


def test_only_an_envelope_that_matters_brings_a_new_plan():
    def plans(before, after):
        run = Run(12, {"price_eur_per_mwh": [10] * 8 + [100] * 40, "state": [0]})
        found = run.go({"P_limit_ahead[MW]": lambda step: [after if step >= 2 else before] * 48})
        return run.summary[0]["plans"], found["P[MW]"][3:8].sum()

    assert plans(5, 3)[0] == 1
    assert plans(5, 0.05) == (2, pytest.approx(0.25))
    assert plans(0.05, 5) == (2, pytest.approx(4.1, abs=0.02))


@pytest.mark.parametrize(("spike", "plans"), [(500, 2), (50.02, 1)])
def test_a_forecast_that_changes_materially_brings_a_new_plan(spike, plans):
    early = np.linspace(50, 49, 96)
    late = np.where(np.arange(96) // 4 == 5, spike - 50 + early, early)

    def forecast(step):
        return {"price_eur_per_mwh": (late if step >= 4 else early)[step:].tolist()}

    run = Run(96, {"state": [0], "replan_steps": 48})
    found = run.go({"forecast": forecast}, steps=30)["P[MW]"]
    assert run.summary[0]["plans"] == plans
    assert found[20:24].sum() == pytest.approx(-3.76 if plans == 2 else 0, abs=0.02)


@pytest.mark.parametrize(("beam_width", "share"), [(None, 0.98), (32, 0.95)])
def test_a_battery_with_pv_nears_the_least_bill_under_a_retail_tariff(beam_width, share):
    rng, hours = np.random.default_rng(0), np.arange(192) / 4 % 24
    house, pv = rng.uniform(0.05, 0.25, 192), np.cos((hours - 12) * np.pi / 12).clip(0) * 0.5
    fee, sell = np.where((hours >= 17) & (hours < 21), 260, 170), np.full(192, 75.0)
    tariff = {"fee_eur_per_mwh": fee, "sell_price_eur_per_mwh": 75, "beam_width": beam_width}
    run = Run(192, {"price_eur_per_mwh": PRICES[:192], "baseline_mw": house, "pv_mw": pv} | tariff)
    log = run.go(watch=("P[MW]", "baseline[MW]"))
    buy = PRICES[:192] + fee
    paid, idle = (optimum.bill(meter, buy, sell) for meter in (log["P[MW]"][:, 0], house - pv))
    assert log["baseline[MW]"][:, 0] == pytest.approx(house - pv)
    assert run.summary[0]["bill_eur"] == pytest.approx(paid)
    assert share <= (idle - paid) / (idle - optimum.least_bill(buy, sell, house - pv)) <= 1


def test_a_flat_tariff_alone_stores_pv_for_the_evening():
    tariff = {"fee_eur_per_mwh": 300, "sell_price_eur_per_mwh": 80, "state": [0]}
    meter = power(12, baseline_mw=[-0.4] * 4 + [0.1] * 8 + [0], **tariff)
    assert meter == pytest.approx(np.zeros(12), abs=1e-9)


@SEARCHES
def test_what_is_stored_at_the_end_has_a_value(beam_width):
    def charge(prices, **params):
        params |= {"price_eur_per_mwh": prices, "beam_width": beam_width}
        return Run(8, params).go(watch=("charge",))["charge"][-1, 0]

    assert charge([50] * 8) < 0.01
    assert charge([50] * 8, end_value_eur_per_mwh=60) > 0.95
    assert charge([50] * 9) == 0.5


def test_sharing_the_induction_and_threads_change_no_plan(monkeypatch):
    buildings = [{"price_eur_per_mwh": PRICES[i % 2 :], "state": [i / 5]} for i in range(6)]
    monkeypatch.setattr(state_grid, "_WORTH_THREADS", 0)
    together = Run(30, *buildings).go()["P[MW]"].T
    assert together.tolist() == [power(30, **each).tolist() for each in buildings]


def test_the_induction_agrees_with_its_twin():
    """The twin steps the true battery from each node, by each action."""
    grid, rng = state_grid.StateGrid(load("bess")), np.random.default_rng(0)
    tables = grid._tables._replace(regular=np.arange(201))
    terms = np.zeros(6, TERMS)
    for name in ("linear", "quadratic", "spread", "baseline_kw"):
        terms[name] = rng.uniform(-1, 1, 6)
    terms["floor_kw"], terms["limit_kw"] = -1, 1
    work = induction.workspace(tables, 6)
    induction.induce(tables, terms, np.zeros(6), 0.01, 10.0, work)
    nodes, kw = np.linspace(0, 1, induction.CELLS + 1), replay.BATTERY_KW
    to_go, rated = -0.01 * np.arange(len(nodes)), load("bess").rate(nodes[:, None]) >= 0.95
    for step in terms[:0:-1]:
        cost = (step["linear"] + step["quadratic"] * kw) * kw
        cost += step["spread"] * (kw + step["baseline_kw"]).clip(0)
        ahead = np.interp(nodes[:, None] + replay.BATTERY_GAIN, nodes, to_go)
        to_go = np.where(rated, cost + ahead, np.inf).min(axis=1)
    found = work.to_go[1, 1:-1]
    assert found - found[0] == pytest.approx(to_go - to_go[0], abs=1e-4)


def test_a_battery_offers_its_whole_store_whatever_its_limits():
    run = Run(200, {"price_eur_per_mwh": PRICES, "limit_mw": 0.3, "scale": 2000, "pv_mw": 0.1})
    log = run.go(watch=("plan", "charge", "P[MW]"), steps=20)
    plan, charge = log["plan"][5, 0], log["charge"][5, 0]
    (part,) = plan["parts"]
    assert plan["price_eur_per_mwh"] == pytest.approx(PRICES[6:102])
    assert plan["baseline_mw"] == -0.1
    assert part["planned_mw"][:14] == pytest.approx(log["P[MW]"][6:, 0] + 0.1)
    assert np.ravel(part["min_mw"])[-1] == -2 == -np.ravel(part["max_mw"])[-1]
    assert np.add(part["min_mwh"], 2 * charge) == pytest.approx(0, abs=1e-4)
    assert np.add(part["max_mwh"], 2 * charge) == pytest.approx(2, abs=1e-4)
    assert part["efficiency"] == pytest.approx(0.94, abs=1e-4)
    assert part["value_eur_per_mwh"] == pytest.approx(PRICES[6:102].mean())


def test_each_building_offers_a_plan_that_lies_within_its_bands():
    names = ["bess", "chp_hwt", "bess", "bess_chp_hwt"]
    buildings = [{"model": name, "price_eur_per_mwh": PRICES, "scale": 1000} for name in names]
    buildings[2]["fee_eur_per_mwh"] = 100
    log = Run(200, *buildings).go(watch=("plan", "bid"), steps=10)
    for plan, bid in zip(log["plan"][-1], log["bid"][-1], strict=True):
        part = {k: np.broadcast_to(v, 96) for k, v in plan["parts"][0].items()}
        assert part["planned_mw"][0] == bid["power_mw"]
        assert (part["min_mw"] <= part["planned_mw"]).all()
        assert (part["planned_mw"] <= part["max_mw"]).all()
        energy = stored(part["planned_mw"], part["efficiency"])
        assert (part["min_mwh"] - 1e-6 <= energy).all()
        assert (energy <= part["max_mwh"] + 1e-6).all()
    assert [plan["price_eur_per_mwh"] is None for plan in log["plan"][-1]] == [0, 0, 1, 0]
    # The plant must make the heat that the tank's 3 MWh cannot give, of 24 h x 0.3 MW.
    plant = log["plan"][-1, 1]["parts"][0]
    assert -7.6 < plant["max_mwh"][-1] < -4.2
