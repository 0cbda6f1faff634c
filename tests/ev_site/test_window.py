"""A long run sees its timeline through a window, and must give what the whole timeline gives."""

import numpy as np
import pytest

from mosaik_flex.coupling import connect_market
from mosaik_flex.ev_site import window
from tests.ev_site.depots import START, TIME_WINDOWS, depot, signal, stay
from tests.worlds import Bench

DAYS = 9
TARIFF = {"surcharge_per_kwh": 0.1, "demand_charge_per_kw": 8, "sell_at_scenario_price": True}


def below_the_mean(situation):
    (connector,) = situation.connectors.values()
    return {each.id: 11 * (connector.price_eur_per_kwh < 0.1) for each in situation.vehicles}


def on_holiday():
    """A vehicle that may leave its charge to the cheap end of a stay of five days."""
    scenario = depot(9, vehicles=1, days=2 * DAYS)
    (name,), (station,) = (scenario["components"][k] for k in ("vehicles", "charging_stations"))
    stays = [(20, 27, 0.5), (30, 150, 0.4), *((h, h + 20, 0.2) for h in range(155, 420, 24))]
    scenario["events"]["vehicle_events"] = [e for x in stays for e in stay(name, station, *x)]
    prices = [signal(hour, price=price) for hour, price in ((0, 0.2), (28, 0.3), (130, 0.01))]
    scenario["events"]["grid_operator_signals"] = prices
    return scenario


def sites():
    def some(seed, days=DAYS):
        return depot(seed, vehicles=2, days=days, kw_each=6, battery=seed % 2, v2g=seed % 3 == 0)

    lenient = {"ALLOW_NEGATIVE_SOC": True, "time_windows": TIME_WINDOWS}
    strategies = ("greedy", "schedule", "peak_load_window", "flex_window", below_the_mean)
    for seed, strategy in enumerate(strategies):
        yield {"scenario": some(seed), "strategy": strategy, "options": lenient}
    yield {"scenario": some(5, DAYS + 3), "strategy": "balanced_market", "tariff": TARIFF}
    yield {"scenario": some(6), "strategy": "balanced_market", "options": {"HORIZON": 30}}


def run(monkeypatch, block, params):
    monkeypatch.setattr(window, "BLOCK", block)
    rng, steps = np.random.default_rng(0), DAYS * 24
    with Bench(START.isoformat(), 3600) as bench:
        simulator = bench.start("ev_site")
        alone, trading = ([simulator.Site(**each) for each in params] for _ in range(2))
        market = bench.start("market", price_eur_per_mwh=rng.uniform(20, 200, steps).tolist())
        connect_market(bench.world, trading, market, bench.start("assessor"))
        # Inputs that come and go, and an envelope.
        is_on = np.arange(steps) % 70 >= 35
        for site in alone:
            for name, top in (("price[EUR/MWh]", 200), ("fixed_load[MW]", 0.004)):
                values = np.where(is_on, rng.uniform(0, top, steps), None)
                bench.feed(site.children[0], name, values.tolist())
        for site in trading:
            bench.feed(site, "P_limit_ahead[MW]", [[0.009] * 24] * steps)
        logs = [bench.watch(site, "P[MW]", "bid", "plan") for site in alone + trading]
        bench.run(steps)
        return logs, simulator.summary()


@pytest.mark.filterwarnings("ignore:.*has no schedule")
@pytest.mark.parametrize("deferring", [False, True])
def test_results_do_not_depend_on_how_far_the_window_reaches(monkeypatch, deferring):
    options = {"min_arrival_soc": 0.2, "perfect_foresight": True, "HORIZON": 16}
    late = {"scenario": on_holiday(), "strategy": "balanced_market", "options": options}
    params = [late] if deferring else list(sites())
    slides = []
    slide = window.Window.slide
    monkeypatch.setattr(window.Window, "slide", lambda *x: slides.append(slide(*x)))
    whole = run(monkeypatch, 1024, params)
    assert not slides
    assert run(monkeypatch, 1, params) == whole
    assert run(monkeypatch, 7, params) == whole
    assert slides
    assert all(np.ptp(log["P[MW]"]) > 0.002 for log in whole[0])
