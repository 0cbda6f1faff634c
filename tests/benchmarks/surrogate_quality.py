"""The paper's table, and search against an exact DP.

    python -m tests.benchmarks.surrogate_quality HOUSEHOLD.csv PRICES.csv

HOUSEHOLD.csv is the CREST demand model's output that Förderer and Schmeck published with their
paper (doi:10.1186/s42162-019-0077-z). PRICES.csv is the German export of the hourly day-ahead
prices of 2024 from Bundesnetzagentur's SMARD.de.
"""

import sys

import numpy as np

from mosaik_flex.series import read_series
from mosaik_flex.surrogate import load
from tests.surrogate import replay

DAYS = 1000
CHARGES = np.array([0, 0.25, 0.5, 0.75, 1])


def print_table(seasons):
    print("Targets at buffer 0: 99 % and at most 1 % false negatives; off: 99.5 % and 94 %")
    print("| model | buffer | stepping back | feasible | relaxed | false neg. | false pos. |")
    for name in replay.NAMES:
        model, (states, demand) = load(name), replay.draw_days(name, seasons, DAYS, seed=0)
        for buffer in (0, 0.05, 0.1) if "chp" in name else (0,):
            for step_back in (False, True):
                found = model.generate(states, demand, seed=1, buffer=buffer, step_back=step_back)
                verdict = replay.replay(name, states, demand, found.actions, model, buffer)
                print(
                    f"| {name} | {buffer} | {'on' if step_back else 'off'} "
                    f"| {verdict.feasible.mean():.1%} | {verdict.relaxed.mean():.1%} "
                    f"| {verdict.false_negatives:.3%} | {verdict.false_positives:.4%} |"
                )


def print_variety(seasons):
    for name in replay.NAMES:
        states, demand = replay.draw_days(name, seasons, DAYS, seed=0)
        found = load(name).generate(states, demand, seed=1)
        ours = replay.replay(name, states, demand, found.actions)
        actions = replay.uniform_profiles(name, states, demand, seed=1)
        for label, verdict in (
            ("surrogate", ours),
            ("uniform among the true actions", replay.replay(name, states, demand, actions)),
        ):
            tenths = np.histogram(verdict.ranks, 10, (0, 1))[0] / len(verdict.ranks)
            print(
                f"{name}, {label}: {verdict.feasible.mean():.1%} feasible; each tenth of the true "
                f"actions gets {tenths.min():.1%} to {tenths.max():.1%} of the choices"
            )
        print(
            f"{name}: {(~ours.feasible).sum()} infeasible, "
            f"{(~ours.feasible & ~found.dead_end).sum()} of them not marked as a dead end"
        )


def print_savings(path):
    hourly = read_series(path, "Deutschland/Luxemburg").values.reshape(-1, 24)
    days = hourly[12::30].repeat(4, axis=1)
    best = np.concatenate([replay.least_battery_cost(prices, CHARGES) for prices in days])
    states, prices = np.tile(CHARGES, len(days))[:, None], days.repeat(len(CHARGES), axis=0)
    print("Target: 95 % of the exact DP's saving at the default beam of 256")
    for width in (32, 256):
        found = load("bess").cheapest(states, prices, beam_width=width)
        feasible = replay.replay("bess", states, 0.0, found.actions).feasible
        shares = (found.power_kw * prices).sum(axis=1) / best
        print(
            f"beam of {width}, {len(days)} days from {len(CHARGES)} charges each, "
            f"{feasible.mean():.0%} feasible: {shares.mean():.1%} of the exact DP's saving on "
            f"average, at least {shares.min():.2%}"
        )


def main(household, prices):
    seasons = replay.household_demand(household)
    print_table(seasons)
    print_variety(seasons)
    print_savings(prices)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
