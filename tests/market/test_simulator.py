"""The market in mosaik: prices, forecasts, settlement and refusals."""

import numpy as np
import pytest

from mosaik_flex import InputError
from mosaik_flex.coupling import connect_market
from tests.worlds import Bench

OFFERS = [
    {"capacity_mw": 10, "price_eur_per_mwh": 50, "cost_eur_per_mwh": 40},
    {"capacity_mw": 10, "price_eur_per_mwh": -10},
]
OUTPUTS = ("award[MW]", "price[EUR/MWh]", "base_price[EUR/MWh]", "forecast")
HEATERS = {"heaters": {"python": "tests.core.test_flexible:Heaters"}}


def bid(power_mw, limit=None):
    return {"power_mw": power_mw, "limit_price_eur_per_mwh": limit}


def run(*bidders, **settings):
    """Each bidder is a list with one bid a step."""
    with Bench(step_size=3600) as bench:
        market, logs = bench.start("market", **settings), []
        for bids in bidders:
            participant = market.Participant()
            bench.feed(participant, "bid", bids)
            logs.append(bench.watch(participant, *OUTPUTS))
        bench.run(len(bidders[0]))
        return logs, market.summary()


def test_the_price_rises_with_the_net_demand():
    prices = {"price_eur_per_mwh": [10, -20, 30], "price_slope_eur_per_mwh_per_mw": 2}
    (first, second), summary = run([3, None, bid(10, 36)], [bid(-1), -4, None], **prices)
    assert first["award[MW]"] == [3, None, 3]
    assert second["award[MW]"] == [-1, -4, None]
    assert first["price[EUR/MWh]"] == [14, -28, 36]
    assert first["base_price[EUR/MWh]"] == [10, -20, 30]
    assert summary["Participant-1"]["total_cost_eur"] == -14 + 4 * 28
    assert summary["market"]["system_cost_change_eur"] == 2 * 12 + 4 * 24 + 3 * 33


@pytest.mark.parametrize(
    ("load", "bids", "price", "awards"),
    [
        pytest.param(4, [2, 1], -10, [2, 1], id="negative price"),
        pytest.param(8, [2, 0], -10, [2, 0], id="on the edge of a block"),
        pytest.param(8, [2, 1], 50, [2, 1], id="next block"),
        pytest.param(8, [bid(1, 20), bid(3, 20)], 20, [0.5, 1.5], id="buyers at the margin"),
        pytest.param(14, [bid(-10, 50), 0], 50, [-2, 0], id="seller shares with a plant"),
        pytest.param(20, [5, bid(5, 3000)], 4000, [4, 0], id="scarcity"),
        pytest.param(25, [bid(-5, 5000), -2], 4000, [0, -2], id="limit above the cap"),
        pytest.param(-6, [2, bid(1, -600)], -500, [2, 0], id="surplus"),
    ],
)
def test_clearing_on_a_merit_order(load, bids, price, awards):
    logs, _ = run(*([one] for one in bids), merit_order=OFFERS, residual_load_mw=load)
    assert logs[0]["price[EUR/MWh]"] == [price]
    assert [log["award[MW]"][0] for log in logs] == pytest.approx(awards)


def test_shortage_surplus_and_system_cost_are_summed():
    _, summary = run([-2, 2, 4], merit_order=OFFERS, residual_load_mw=[25, -6, 8])
    assert summary["market"]["unserved_mwh"] == pytest.approx(3)
    assert summary["market"]["surplus_mwh"] == pytest.approx(4)
    cost = -2 * 4000 + 2 * -500 + (2 * -10 + 2 * 40)
    assert summary["market"]["system_cost_change_eur"] == pytest.approx(cost)


def test_without_bids_the_price_is_the_base_price_and_the_forecast():
    loads = [-1, 0, 0.1, 10, 10.1, 20, 20.1]
    (log,), _ = run([None] * 7, merit_order=OFFERS, residual_load_mw=loads)
    expected = [-500, -500, -10, -10, 50, 50, 4000]
    assert log["price[EUR/MWh]"] == log["base_price[EUR/MWh]"] == expected
    assert log["forecast"][0]["price_eur_per_mwh"] == expected


def test_the_slope_of_a_merit_order_is_that_of_its_staircase():
    offers = [{"capacity_mw": 20, "price_eur_per_mwh": 10 * block} for block in range(5)]
    (log,), _ = run([None], merit_order=offers, residual_load_mw=[25, 40, 71])
    assert log["forecast"][0]["price_slope_eur_per_mwh_per_mw"] == pytest.approx([0.5] * 3)


def test_a_merit_order_from_a_table(tmp_path):
    path = tmp_path / "plants.csv"
    path.write_text("Plant;Capacity [GW];Price;Fuel\ngas;0,01;50,5;40\nwind;0,01;-10;0\n")
    table = {"file": str(path), "cost_column": "Fuel"}
    (log,), summary = run([4], merit_order=table, residual_load_mw=8)
    assert log["price[EUR/MWh]"] == [50.5]
    assert summary["market"]["system_cost_change_eur"] == 80
    path.write_text("Capacity [MW];Price;Fuel\n10;50;1\n-3;20;1\n")
    with pytest.raises(InputError, match=r"plants.csv, line 3: capacity_mw"):
        run([4], merit_order=table, residual_load_mw=8)


def test_a_merit_order_table_takes_the_options_of_the_reader(tmp_path):
    path = tmp_path / "plants.csv"
    path.write_text("zone;capacity;price\nDE;1.500;20\nFR;2.500;10\nDE;2.500;60\n")
    table = {"file": str(path), "where": {"zone": "DE"}}
    with pytest.raises(InputError, match="decimal"):
        run([None], merit_order=table, residual_load_mw=2)
    for decimal, price in ((".", 60), (",", 20)):
        (log,), _ = run([None], merit_order=table | {"decimal": decimal}, residual_load_mw=2)
        assert log["price[EUR/MWh]"] == [price]


@pytest.mark.parametrize("seed", range(4))
def test_energy_and_money_balance_on_a_merit_order(seed):
    random, steps = np.random.default_rng(seed), 60
    capacity, asked = random.uniform(1, 8, 5), random.choice([-30.0, 0, 40, 90], 5)
    offers = [
        {"capacity_mw": mw, "price_eur_per_mwh": price}
        for mw, price in zip(capacity.tolist(), asked.tolist(), strict=True)
    ]
    load = random.uniform(-8, capacity.sum() + 8, steps)
    powers = random.uniform(-4, 4, (4, steps))
    limits = random.choice([None, -600, -30, 20, 40, 4000], powers.shape)
    bidders = [list(map(bid, *row)) for row in zip(powers.tolist(), limits, strict=True)]
    logs, summary = run(*bidders, merit_order=offers, residual_load_mw=load.tolist())
    price = np.array(logs[0]["price[EUR/MWh]"])
    awards = np.array([log["award[MW]"] for log in logs])
    assert ((awards / powers >= 0) & (awards / powers <= 1)).all()

    # What the plants must make of it lies between those cheaper than the price and those at it.
    demand = load + awards.sum(axis=0)
    least, most = (capacity @ test(asked[:, None], price) for test in (np.less, np.less_equal))
    assert (demand >= least - 1e-6)[price > -500].all()
    assert (demand <= most + 1e-6)[price < 4000].all()
    totals, made = summary["market"], demand.clip(0, capacity.sum())
    assert totals["unserved_mwh"] == pytest.approx((demand - made).clip(0).sum())
    assert totals["surplus_mwh"] == pytest.approx((made - demand).clip(0).sum())
    assert min(totals["unserved_mwh"], totals["surplus_mwh"]) > 0
    paid_by_load = price @ load - 4000 * totals["unserved_mwh"] - 500 * totals["surplus_mwh"]
    assert paid_by_load + totals["participants_cost_eur"] == pytest.approx(price @ made)


def test_the_forecast_ends_at_its_horizon_or_with_the_prices():
    (log,), _ = run([None] * 3, price_eur_per_mwh=[1, 2, 3], forecast_horizon_h=2)
    assert [forecast["price_eur_per_mwh"] for forecast in log["forecast"]] == [[1, 2], [2, 3], [3]]


def test_the_forecast_error_is_seeded_and_leaves_the_price_alone():
    def forecasts(seed):
        error = {"forecast_error_eur_per_mwh": 5, "forecast_horizon_h": 8000, "seed": seed}
        (log,), _ = run([None] * 2, price_eur_per_mwh=30, **error)
        assert log["price[EUR/MWh]"] == [30, 30]
        return [forecast["price_eur_per_mwh"] for forecast in log["forecast"]]

    first, second = forecasts(1)
    assert forecasts(1)[0] == first != forecasts(2)[0]
    assert second[:-1] == first[1:]
    assert np.std(first) == pytest.approx(5, rel=0.1)
    assert np.corrcoef(first[6:], first[:-6])[0, 1] == pytest.approx(np.exp(-1), abs=0.08)


def test_on_a_merit_order_the_error_lies_in_the_load():
    (log,), _ = run([None], merit_order=OFFERS, residual_load_mw=10, forecast_error_mw=1)
    forecast = log["forecast"][0]
    assert set(forecast["price_eur_per_mwh"]) == {-10, 50}
    prices = [50 if load > 10 else -10 for load in forecast["residual_load_mw"]]
    assert forecast["price_eur_per_mwh"] == prices


def test_settlement_covers_every_delivered_mwh_from_the_first_step_to_the_last():
    random, steps = np.random.default_rng(0), 20
    with Bench(config=HEATERS) as bench:
        market = bench.start(
            "market",
            price_eur_per_mwh=random.uniform(-20, 90, steps).tolist(),
            price_slope_eur_per_mwh_per_mw=2,
            imbalance_penalty_eur_per_mwh=7,
        )
        simulator = bench.start("heaters")
        heaters = [simulator.Heater(wish_mw=random.uniform(-4, 4, steps).tolist()) for _ in "ab"]
        members = connect_market(bench.world, heaters, market)
        for heater in heaters:
            bench.feed(heater, "P_limit[MW]", [None, *random.uniform(0, 4, steps - 2), -9])
        logs = [bench.watch(heater, "P[MW]", "imbalance[MW]") for heater in heaters]
        prices = bench.watch(members[0].participant, "price[EUR/MWh]")["price[EUR/MWh]"]
        bench.run(steps)
        eids = [member.participant.eid for member in members]
        last = {eid: log["imbalance[MW]"][-1] for eid, log in zip(eids, logs, strict=True)}
        summary = market.summary(last_imbalance_mw=last)
        assert market.summary(last_imbalance_mw=last) == summary != market.summary()
        with pytest.raises(InputError, match="no participant 'Heater-0'"):
            market.summary(last_imbalance_mw={"Heater-0": 1})
    for eid, log in zip(eids, logs, strict=True):
        imbalance_mwh = np.abs(log["imbalance[MW]"]).sum() / 4
        paid = (np.array(log["P[MW]"]) - 1) @ prices / 4 + 7 * imbalance_mwh
        assert summary[eid]["imbalance_mwh"] == pytest.approx(imbalance_mwh)
        assert summary[eid]["total_cost_eur"] == pytest.approx(paid)
    total = sum(
        summary[eid]["energy_cost_eur"] + summary[eid]["imbalance_cost_eur"] for eid in eids
    )
    assert summary["market"]["participants_cost_eur"] == pytest.approx(total)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "give price_eur_per_mwh, or both"),
        ({"merit_order": OFFERS}, "residual_load_mw"),
        ({"price_eur_per_mwh": [1]}, "price_eur_per_mwh: does not cover the run"),
        ({"price_eur_per_mwh": 1, "price_slope_eur_per_mwh_per_mw": -1}, "per_mw: is -1"),
        ({"price_eur_per_mwh": 1, "price_cap_eur_per_mwh": 9}, "no meaning without a merit_order"),
        ({"price_eur_per_mwh": 1, "forecast_horizon_h": 1e9}, "more than 100,000 steps"),
        ({"price_eur_per_mwh": 1, "sead": 1}, "Did you mean 'seed'"),
        ({"merit_order": [{"capacity_mw": 1}], "residual_load_mw": 1}, "offer 0: price_eur"),
        ({"merit_order": {"file": "absent.csv"}, "residual_load_mw": 1}, "absent.csv"),
        (
            {"merit_order": OFFERS, "residual_load_mw": 1, "price_cap_eur_per_mwh": 9},
            "an offer at 50 EUR/MWh lies outside",
        ),
        (
            {"merit_order": OFFERS, "residual_load_mw": 1, "price_eur_per_mwh": [9]},
            "price_eur_per_mwh: has no meaning with a merit_order",
        ),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        run([None, None], **settings)


@pytest.mark.parametrize("bad", ["much", float("inf"), {"power_mw": 1, "limit": 2}, bid(1, "low")])
def test_a_bad_bid_is_named(bad):
    with pytest.raises(InputError, match="Participant-0: bid received"):
        run([bad], price_eur_per_mwh=1)


def test_a_step_that_is_no_multiple_is_refused_when_connecting():
    with Bench(config=HEATERS) as bench:
        heater = bench.start("heaters").Heater(wish_mw=1)
        market = bench.start("market", price_eur_per_mwh=1, step_size=600)
        with pytest.raises(InputError, match="heaters-0 has step_size 900"):
            connect_market(bench.world, [heater], market)
