"""Buildings and the heat pump against exact plans.

    python -m tests.benchmarks.surrogate_building PRICES.csv

PRICES.csv is the German export of the hourly day-ahead prices of 2024 from SMARD.de.
"""

import sys

import numpy as np

from mosaik_flex.series import read_series
from mosaik_flex.surrogate import load
from tests.surrogate import house, optimum
from tests.surrogate.driving import Run

OUTDOOR = "outdoor_temperature_c"


def print_batteries(days, rng):
    shares, beyond = {}, 0.0
    for first in range(20, 360, 30):
        prices, hours = days[first : first + 2].ravel(), np.arange(192) / 4 % 24
        floor, limit = optimum.tight_envelope(rng, 192)
        sun = np.cos((hours - 12) * np.pi / 12).clip(0) ** 2 * rng.uniform(0.2, 0.9)
        home = rng.gamma(3, 0.03, 192) + 0.15 * np.exp(-((hours - 19) ** 2) / 4) - sun
        buy, sell = prices + np.where((hours >= 17) & (hours < 21), 260, 180), np.full(192, 80.0)
        retail = {
            "fee_eur_per_mwh": buy - prices,
            "sell_price_eur_per_mwh": 80,
            "baseline_mw": home,
        }
        envelope = {"floor_mw": floor.clip(-9), "limit_mw": limit.clip(max=9)}
        cases = [{}, {"beam_width": 32}, envelope, retail]
        run = Run(192, *({"price_eur_per_mwh": prices} | case for case in cases))
        grid, beam, bound, meter = run.go()["P[MW]"].T
        best, idle = optimum.least_bill(prices), optimum.bill(home, buy, sell)
        lost = optimum.bill(bound, prices) - optimum.least_bill(prices, floor=floor, limit=limit)
        beyond = max(beyond, np.maximum(bound - limit, floor - bound).max())
        for name, share in {
            "market prices": optimum.bill(grid, prices) / best,
            "market prices, beam of 32": optimum.bill(beam, prices) / best,
            "tight envelope, 1 - loss / free saving": 1 + lost / best,
            "PV and a retail tariff": (idle - optimum.bill(meter, buy, sell))
            / (idle - optimum.least_bill(buy, sell, home)),
        }.items():
            shares.setdefault(name, []).append(share)
    for name, found in shares.items():
        print(f"bess, {name}: mean {np.mean(found):.2%}, least {min(found):.2%}")
    print(f"the most power beyond an envelope: {beyond:.2g} MW")


def print_random_days(rng):
    model, outdoor = load("heat_pump"), house.weather(rng, rng.uniform(-8, 15, 1000))
    states = np.column_stack([rng.uniform(20.1, 22.7, 1000), rng.choice([0, 2], 1000)])
    for step_back in (True, False):
        found = model.generate(states, inputs={OUTDOOR: outdoor}, seed=5, step_back=step_back)
        feasible, _, missed = house.replay(states, outdoor, found.actions, model)
        print(
            f"heat_pump, stepping back {step_back}: {feasible.mean():.1%} feasible, "
            f"{missed:.3%} false negatives, {(~feasible & ~found.dead_end).sum()} failures unmarked"
        )


def print_cheapest_days(days, rng):
    model, shares, feasible = load("heat_pump"), [], []
    chosen = days[[*range(3, 100, 10), *range(275, 366, 10)]]
    for prices, outdoor in zip(chosen, house.weather(rng, rng.uniform(-8, 12, 20)), strict=True):
        start = rng.uniform(20.2, 22)
        found = model.cheapest([start, 0], prices, inputs={OUTDOOR: outdoor})
        feasible += house.replay([[start, 0]], outdoor, found.actions)[0].tolist()
        usual, best = house.thermostat(outdoor, start), house.best_plan(prices, outdoor, start)[0]
        shares.append([(usual - found.power_kw[0]) @ prices, (usual - best) @ prices])
    ours, exact = np.transpose(shares)
    print(
        f"heat_pump, cheapest on {len(ours)} days, {np.mean(feasible):.0%} feasible: "
        f"{ours.sum() / exact.sum():.1%} of the DP's saving, at least {min(ours / exact):.1%}"
    )


def print_winter(days, rng):
    means = np.append(rng.uniform(-8, 6, 12), [-12, -21, -22, -13, *rng.uniform(-8, 6, 14)])
    prices, outdoor = days[335:365].ravel(), house.weather(rng, means).ravel()
    params = {"model": "heat_pump", "price_eur_per_mwh": prices, "inputs": {OUTDOOR: outdoor}}
    run = Run(len(prices), params)
    power, path = (x[:, 0] for x in run.go(watch=("P[MW]", "temperature_c")).values())
    best, best_path = house.best_plan(prices, outdoor, 21.5)
    ours, exact = ((x < house.COLD) | (x > house.WARM) for x in (path, best_path))
    usual = house.thermostat(outdoor, 21.5)
    print(
        f"heat_pump, 30 days: outside the band in {ours.sum()} steps, the DP in {exact.sum()}; "
        f"{(ours & ~exact).sum()} ours alone. {run.summary[0]['discomfort_kh']:.2f} K h, the DP "
        f"{(house.COLD - best_path).clip(0).sum() / 4:.2f}. At most {power.max():g} kW. "
        f"{(usual - power) @ prices / ((usual - best) @ prices):.1%} of the DP's saving"
    )


def main(path):
    days = read_series(path, "Deutschland/Luxemburg").values.reshape(-1, 24).repeat(4, axis=1)
    generators = np.random.default_rng(77).spawn(4)
    print_batteries(days, generators[0])
    print_random_days(generators[1])
    print_cheapest_days(days, generators[2])
    print_winter(days, generators[3])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
