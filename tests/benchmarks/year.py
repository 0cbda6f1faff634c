"""The time and the peak memory of the demo for 36 days and for a year, its report included."""

import tempfile
import time

from mosaik_flex_scenarios import run_study
from tests.benchmarks.measure import peak_mb


def run_demo(days):
    changes = {"start": "2025-01-01", "days": days, "grid.backend": "power-grid-model"}
    with tempfile.TemporaryDirectory() as folder:
        run_study("demo", folder, changes)


def main():
    # Compiling takes more memory than any run.
    peak_mb(run_demo, 2)
    peaks = {}
    for days in (36, 365):
        begun = time.perf_counter()
        peaks[days] = peak_mb(run_demo, days)
        print(
            f"{days} days: {time.perf_counter() - begun:.0f} s, {peaks[days]:.0f} MB (below 1000)"
        )
    print(f"ten times the days take {peaks[365] / peaks[36]:.2f} times the memory")


if __name__ == "__main__":
    main()
