"""The paper's heat map of profiles.

    python -m tests.benchmarks.surrogate_heat_map HOUSEHOLD.csv PICTURE.png

HOUSEHOLD.csv is the CREST demand model's output that Förderer and Schmeck published with their
paper (doi:10.1186/s42162-019-0077-z). Needs Chromium on PATH or named by CHROMIUM.
"""

import os
import shutil
import sys

import numpy as np
from playwright.sync_api import sync_playwright
from plotly.subplots import make_subplots

from mosaik_flex.surrogate import load
from tests.surrogate import replay

NAME, PROFILES = "bess_chp_hwt", 1000
STATE = [0.5, 1, 10, 0.5, 2, 2, 0.25, 0.85]
"""That of the paper's figure 5."""
SIZE = {"width": 900, "height": 360}
EDGES_KW = np.linspace(-2, 1, 31)


def feasible_profiles(household):
    """The power of the surrogate's feasible winter profiles, and of those of uniform choice."""
    winter = replay.household_demand(household)[0]
    heat = winter[np.arange(96), np.random.default_rng(0).integers(15, size=96)]
    model, states, demand = load(NAME), np.tile(STATE, (PROFILES, 1)), np.tile(heat, (PROFILES, 1))
    for label, actions in (
        ("Surrogate", model.generate(states, demand, seed=1).actions),
        ("True devices", replay.uniform_profiles(NAME, states, demand, seed=1)),
    ):
        feasible = replay.replay(NAME, states, demand, actions).feasible
        yield (
            f"{label}: {feasible.sum():,} of {PROFILES:,} feasible",
            model.power_kw[actions[feasible]],
        )


def heat_maps(profiles):
    figure = make_subplots(
        cols=2, shared_yaxes=True, horizontal_spacing=0.03, subplot_titles=list(profiles)
    )
    for column, power_kw in enumerate(profiles.values(), 1):
        # Half an action lower, so that no power falls on an edge.
        edges = [*EDGES_KW[:-1] - 0.005, EDGES_KW[-1]]
        counts = np.column_stack([np.histogram(step, edges)[0] for step in power_kw.T])
        hours = np.arange(97) / 4
        figure.add_heatmap(x=hours, y=EDGES_KW, z=counts, coloraxis="coloraxis", row=1, col=column)
    figure.update_xaxes(title="Hour", dtick=4)
    figure.update_yaxes(title="Power in kW (consumption is positive)", col=1)
    colours = {"colorscale": "Blues", "cmin": 0, "colorbar": {"title": "Profiles"}}
    margin = {"l": 60, "r": 10, "t": 30, "b": 45}
    return figure.update_layout(coloraxis=colours, margin=margin, **SIZE)


def main(household, picture):
    profiles = dict(feasible_profiles(household))
    print(*profiles, sep="\n")
    with sync_playwright() as playwright:
        program = os.environ.get("CHROMIUM") or shutil.which("chromium")
        page = playwright.chromium.launch(executable_path=program).new_page(offline=True)
        page.set_content(heat_maps(profiles).to_html(config={"staticPlot": True}), timeout=120_000)
        page.wait_for_selector(".hm image")
        page.locator(".plotly-graph-div").screenshot(path=picture)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
