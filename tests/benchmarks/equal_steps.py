"""The CPU time of a coupled run with equal steps, beside that of another installation.

Run as `python -m tests.benchmarks.equal_steps PYTHON`, with the interpreter of a release.
"""

import json
import subprocess
import sys
import tempfile
import time

START = "2024-06-03T00:00:00Z"
NETWORK = {"network_function": "create_cigre_network_mv"}
NAMES = ("load_shift", "market", "assessor", "grid", "grid_operator", "recorder")
CASES = {5: 960, 200: 96}
"""Portfolios, and the steps that they run for."""
REPEATS = 3


def run(count, steps):
    """The seconds that it takes, and the market's cost."""
    import mosaik

    from mosaik_flex.coupling import connect_grid, connect_market, connect_operator

    config = {name: {"python": f"mosaik_flex.{name}:Simulator"} for name in NAMES}
    quiet = {"skip_greetings": True, "configure_logging": False}
    with tempfile.TemporaryDirectory() as folder, mosaik.World(config, **quiet) as world:
        prices = [40 + 7 * (step * 5 % 11) for step in range(steps + 96)]
        settings = {
            "market": {"price_eur_per_mwh": prices, "forecast_horizon_h": 24},
            "recorder": {"folder": folder},
        }
        sims = {n: world.start(n, start_date=START, **settings.get(n, {})) for n in NAMES}
        limits = {"energy_limit_up_mwh": 0.008, "energy_limit_down_mwh": 0.008}
        portfolios = sims["load_shift"].Portfolio.create(
            count, power_mw=0.004, energy_resolution_mwh=0.001, max_shift_time_h=2, **limits
        )
        connect_market(world, portfolios, sims["market"], sims["assessor"])
        grid, recorder = sims["grid"].Grid(**NETWORK, load_scale=0.5), sims["recorder"].Recorder()
        placed = [(portfolio, grid.children_dict["Bus-5"]) for portfolio in portfolios]
        for portfolio, bus in placed:
            connect_grid(world, portfolio, bus)
            world.connect(portfolio, recorder, "P[MW]", "award[MW]")
        connect_operator(world, placed, grid, sims["grid_operator"], **NETWORK)
        begun = time.process_time()
        world.run(steps * 900, print_progress=False)
        seconds = time.process_time() - begun
        return seconds, sims["market"].summary()["market"]["participants_cost_eur"]


def measure():
    run(2, 4)
    print(json.dumps([min(run(*case) for _ in range(REPEATS)) for case in CASES.items()]))


def main(other):
    own, theirs = (
        json.loads(subprocess.check_output([python, "-P", __file__], stderr=subprocess.DEVNULL))
        for python in (sys.executable, other)
    )
    for count, (seconds, cost), (other_s, other_cost) in zip(CASES, own, theirs, strict=True):
        print(
            f"{count} portfolios: {seconds:.2f} s, the other {other_s:.2f} s: "
            f"{seconds / other_s:.2f}x (at most 1). Cost {cost:.6f} and {other_cost:.6f} EUR"
        )


if __name__ == "__main__":
    main(sys.argv[1]) if sys.argv[1:] else measure()
