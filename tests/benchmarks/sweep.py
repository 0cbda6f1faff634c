"""Runs an hour by number of workers, and what each run costs the coordinator."""

import resource
import tempfile
import time
from pathlib import Path

from mosaik_flex_scenarios import run_study, sweep
from tests.benchmarks.measure import apart, own_peak_mb

DEMO = {"grid.backend": "power-grid-model"}


def measure(workers, runs, days):
    """Runs in a process of its own, which is the coordinator and holds the scheduler."""
    with tempfile.TemporaryDirectory() as folder:
        begun = time.time()
        table = sweep("demo", folder, DEMO | {"days": days}, seeds=range(runs), workers=workers)
        whole_s = time.time() - begun
        assert set(table["status"]) == {"done"}
        ends = sorted(path.stat().st_mtime for path in Path(folder).glob("runs/*/summary.json"))
        stored = sum(path.stat().st_size for path in Path(folder).glob("runs/**/*.*"))
    # A worker's first run also imports the packages and loads the kernels.
    ends = ends[workers - 1 :]
    usage = resource.getrusage(resource.RUSAGE_SELF)
    return {
        "per_hour": 3600 * (len(ends) - 1) / (ends[-1] - ends[0]),
        "whole_s": whole_s,
        "cpu_s": usage.ru_utime + usage.ru_stime,
        "peak_mb": own_peak_mb(),
        "stored_mb": stored / 1e6,
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        run_study("demo", folder, DEMO, report=False)
    one, two = apart(measure, 1, 20, 7), apart(measure, 2, 40, 7)
    for name, each in (("one worker", one), ("two workers", two)):
        print(f"{name}: {each['per_hour']:.0f} runs of 7 days an hour, {each['whole_s']:.0f} s")
    print(f"two workers give {two['per_hour'] / one['per_hour']:.2f}x (at least 1.7)")
    print(f"a run of 7 days stores {two['stored_mb'] / 40:.2f} MB")
    few, many = apart(measure, 2, 20, 2), apart(measure, 2, 200, 2)
    for runs, each in ((20, few), (200, many)):
        print(f"{runs} runs store {each['stored_mb']:.0f} MB: coordinator {each['peak_mb']:.0f} MB")
    print(f"coordinator and scheduler: {(many['cpu_s'] - few['cpu_s']) / 0.18:.0f} ms CPU a run")


if __name__ == "__main__":
    main()
