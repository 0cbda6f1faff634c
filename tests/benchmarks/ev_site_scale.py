"""How the time and the memory of an EV site grow.

python -m tests.benchmarks.ev_site_scale
"""

import json
import tempfile
import time
from functools import partial
from pathlib import Path

from mosaik_flex.ev_site import generate_fleet, simulate
from tests.benchmarks.measure import best_seconds, peak_mb
from tests.ev_site.depots import TIME_WINDOWS, depot

STRATEGIES = ("balanced", "balanced_market", "peak_shaving", "peak_load_window", "flex_window")


def growth():
    # A week, as plans get shorter in a run's last two days.
    sites = [depot(0, *size, battery=True) for size in ((20, 7), (200, 7), (20, 70))]
    for strategy in STRATEGIES:
        runs = [partial(simulate, site, strategy, {"time_windows": TIME_WINDOWS}) for site in sites]
        small, wide, long = (best_seconds(run, repeats=2) for run in runs)
        print(
            f"{strategy}: 10 x the vehicles take {wide / small:.1f} x the time, "
            f"10 x the days {long / small:.1f} x (target: at most about 12)"
        )


def write_year(path):
    scenario = generate_fleet(
        start_date="2025-01-01",
        days=365,
        vehicles=1000,
        weekend_share=1,
        stationary_battery_kwh=5000,
        building_peak_kw=500,
        pv_peak_kw=1000,
        price_eur_per_kwh=([0.15] * 24 + [0.3] * 72) * 365,
    )
    with path.open("w", encoding="utf-8") as file:
        json.dump(scenario, file, indent=2)


def run_year(path):
    begun = time.perf_counter()
    result = simulate(path, "balanced_market")
    seconds = time.perf_counter() - begun
    print(f"{result.departures:,} departures, {result.missed_departures} missed, {seconds:.0f} s")


def memory():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "year.json")
        write_year(path)
        print(f"1,000 vehicles for a year: {peak_mb(run_year, path):.0f} MB (target: at most 1000)")


if __name__ == "__main__":
    growth()
    memory()
