"""The paper's table and heat map, and directed search against an exact DP.

`python -m tests.benchmarks.surrogate_quality [HEAT_MAP.svg]` needs the folder `shared`.
"""

import sys
from pathlib import Path

import numpy as np

from mosaik_flex.series import read_series
from mosaik_flex.surrogate import load
from tests.shared import SHARED
from tests.surrogate import replay

DAYS = 1000
CELL_WIDTH, CELL_HEIGHT, LEFT, TOP = 7, 10, 60, 30


def print_table(seasons):
    print("| model | buffer | stepping back | feasible | relaxed | false neg. | false pos. |")
    for name in replay.NAMES:
        model, (states, demand) = load(name), replay.draw_days(name, seasons, DAYS, seed=0)
        buffers = (0, 0.05, 0.1) if "chp" in name else (0,)
        for buffer in buffers:
            for step_back in (False, True):
                found = model.generate(states, demand, seed=1, buffer=buffer, step_back=step_back)
                verdict = replay.replay(name, states, demand, found.actions, model, buffer)
                print(
                    f"| {name} | {buffer} | {'on' if step_back else 'off'} "
                    f"| {verdict.feasible.mean():.1%} | {verdict.relaxed.mean():.1%} "
                    f"| {verdict.false_negatives:.3%} | {verdict.false_positives:.4%} |"
                )
        actions = replay.uniform_profiles(name, states, demand, seed=1)
        uniform = replay.replay(name, states, demand, actions).feasible.mean()
        print(f"{name}: uniform choice among the true actions is feasible on {uniform:.1%}")
    print("Targets at buffer 0: 99 % and at most 1 % false negatives; off: 99.5 % and 94 %")


def print_savings():
    path = SHARED / "data/series/smard_prices_2024_de.csv"
    hourly = read_series(path, "Deutschland/Luxemburg").values.reshape(-1, 24)
    prices = hourly[15::30].repeat(4, axis=1)
    found = load("bess").cheapest([0.5], prices)
    feasible = replay.replay("bess", np.full((len(prices), 1), 0.5), 0.0, found.actions).feasible
    shares = (found.power_kw * prices).sum(axis=1) / list(map(replay.least_battery_cost, prices))
    print(
        f"share of the exact DP's saving on {len(prices)} days, {feasible.sum()} of them feasible: "
        f"mean {shares.mean():.1%}, least {shares.min():.1%} (target: 95 %)"
    )


def feasible_winter_profiles(seasons):
    """From the state of the paper's figure 5, but without its buffer."""
    states = np.tile([0.5, 1, 10, 0.5, 2, 2, 0.25, 0.85], (DAYS, 1))
    demand = seasons[0, np.arange(96), np.random.default_rng(0).integers(15, size=96)]
    found = load("bess_chp_hwt").generate(states, demand, seed=1)
    return found.power_kw[replay.replay("bess_chp_hwt", states, demand, found.actions).feasible]


def heat_map(power_kw):
    """An SVG picture of how many profiles have each power, to 0.1 kW, in each step."""
    rows = (100 - np.rint(power_kw * 100).astype(int)).clip(max=299) // 10
    counts = np.array([np.bincount(column, minlength=30) for column in rows.T])
    width, height = 96 * CELL_WIDTH, 30 * CELL_HEIGHT

    def cell(x, y, count):
        shade = count / counts.max()
        colour = (
            np.interp(shade, (0, 0.5, 1), (247, 66, 8)),
            *(np.interp(shade, (0, 0.5, 1), stops) for stops in ((251, 146, 48), (255, 198, 107))),
        )
        fill = "".join(f"{round(part):02x}" for part in colour)
        return f'<path d="M{x} {y}h{CELL_WIDTH}v{CELL_HEIGHT}h-{CELL_WIDTH}" fill="#{fill}"/>'

    def text(x, y, words, anchor="middle"):
        return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{words}</text>'

    key = width + 20
    parts = [cell(t * CELL_WIDTH, r * CELL_HEIGHT, n) for (t, r), n in np.ndenumerate(counts)]
    parts += [cell(key, r * CELL_HEIGHT, counts.max() * (29 - r) / 29) for r in range(30)]
    parts += [text(key + 12, y, n, "start") for y, n in ((10, counts.max()), (height, 0))]
    parts += [text(h * 4 * CELL_WIDTH, height + 18, f"{h}:00") for h in range(0, 25, 4)]
    parts += [text(-6, i * height // 3 + 4, f"{1 - i} kW", "end") for i in range(4)]
    parts += [text(width // 2, -12, "Profiles at each power (consumption is positive)")]
    size = f'width="{LEFT + width + 70}" height="{TOP + height + 30}"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13" '
        f'shape-rendering="crispEdges"><rect {size} fill="#fff"/>'
        f'<g transform="translate({LEFT} {TOP})">{"".join(parts)}</g></svg>\n'
    )


def main(picture=None):
    seasons = replay.household_demand(SHARED / "data/crest_household.csv")
    print_table(seasons)
    power_kw = feasible_winter_profiles(seasons)
    print(f"heat map: {len(power_kw)} of {DAYS} profiles are feasible")
    if picture:
        Path(picture).write_text(heat_map(power_kw), encoding="utf-8")
    print_savings()


if __name__ == "__main__":
    main(*sys.argv[1:])
