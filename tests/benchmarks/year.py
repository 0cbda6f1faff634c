"""The time and the peak memory of the demo for 36 days and for a year."""

import tempfile
import time
from unittest.mock import patch

from mosaik_flex.recorder.writing import PartWriter
from mosaik_flex_scenarios import run_study
from tests.benchmarks.measure import apart, own_peak_mb


def run_demo(days):
    """The peak after the third day, after the last, and after the report."""
    peaks, flush = [], PartWriter.flush

    def watched(writer):
        flush(writer)
        peaks.append(own_peak_mb())

    changes = {"start": "2025-01-01", "days": days, "grid.backend": "power-grid-model"}
    with tempfile.TemporaryDirectory() as folder, patch.object(PartWriter, "flush", watched):
        run_study("demo", folder, changes)
    return peaks[3], peaks[-1], own_peak_mb()


def main():
    # Compiling takes more memory than any run.
    apart(run_demo, 4)
    for days in (36, 365):
        begun = time.perf_counter()
        early, last, whole = apart(run_demo, days)
        print(
            f"{days} days in {time.perf_counter() - begun:.0f} s: {early:.0f} MB after day 3, "
            f"{last:.0f} MB after the last, {whole:.0f} MB with the report (below 1000)"
        )


if __name__ == "__main__":
    main()
