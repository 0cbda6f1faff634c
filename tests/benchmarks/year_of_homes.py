"""A year of 1,000 homes with a car and a battery, from the study to its report.

python -m tests.benchmarks.year_of_homes

It takes 20 to 30 minutes, and writes 2 GB to the temporary folder.
"""

import tempfile
import time
from pathlib import Path

from mosaik_flex_scenarios import run_study
from mosaik_flex_scenarios.report import write_report
from mosaik_flex_scenarios.study.loading import load_study
from tests.benchmarks.measure import apart, own_peak_mb

HOMES = 1000


def study(homes, days):
    """The cars and batteries of `neighbourhood`, on a larger grid with a reactive operator."""
    village, demo = (load_study(name).table for name in ("neighbourhood", "demo"))
    placed = {"buses": [1 + home % 14 for home in range(homes)], "share": 1}
    return {
        **{key: village[key] for key in ("start", "timezone", "seed")},
        **{key: demo[key] for key in ("market", "assessor")},
        "days": days,
        "grid": village["grid"] | {"network": "cigre_mv"},
        "operator": {"min_voltage_pu": 0.9},
        "resources": {kind: village["resources"][kind] | placed for kind in ("cars", "batteries")},
    }


def run(homes, days):
    with tempfile.TemporaryDirectory() as folder:
        begun = time.perf_counter()
        figures = run_study(study(homes, days), folder, report=False)["key_figures"]
        run_s, run_mb = time.perf_counter() - begun, own_peak_mb()
        write_report(Path(folder))
        stored_mb = sum(path.stat().st_size for path in Path(folder).rglob("*")) / 1e6
        report_s = time.perf_counter() - begun - run_s
        return run_s, run_mb, report_s, own_peak_mb(), stored_mb, figures


def main():
    # Compiling must count neither as time nor as memory.
    apart(run, 2, 1)
    tenth_s, year_s = (show(days) for days in (36.5, 365))
    print(f"ten times the days: {year_s / tenth_s:.1f} times the time (at most 12)")


def show(days):
    run_s, run_mb, report_s, peak_mb, stored_mb, figures = apart(run, HOMES, days)
    print(
        f"{days} days: run and summary {run_s:.0f} s and {run_mb:.0f} MB; report {report_s:.0f} s; "
        f"peak {peak_mb:.0f} MB (at most 2000); {stored_mb:.0f} MB stored; "
        f"{figures['missed_departures']:.0f} missed departures"
    )
    return run_s + report_s


if __name__ == "__main__":
    main()
