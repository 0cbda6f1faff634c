"""The time and the memory that building a car and a battery at each of many homes takes."""

import time

from mosaik_flex_scenarios.runs.building import build
from mosaik_flex_scenarios.study.loading import load_study
from tests.benchmarks.measure import apart, own_peak_mb

BOTH = ("cars", "batteries")
CASES = [(100, 3, BOTH), (1000, 3, BOTH), (100, 36, BOTH), (100, 360, BOTH), (100, 360, BOTH[1:])]


def build_homes(homes, days, kinds):
    """`neighbourhood` with its market, grid and operator. Homes repeat the buses of its loads."""
    study = load_study("neighbourhood")
    tables = study.table["resources"]
    with build(study) as built:
        buses = [resource.settings.bus for resource in built.resources]
    buses = (buses * homes)[:homes]
    resources = {kind: tables[kind] | {"buses": buses, "share": 1} for kind in kinds}
    study = load_study(study.table | {"days": days, "resources": resources})
    before_mb, begun = own_peak_mb(), time.process_time()
    with build(study):
        return time.process_time() - begun, own_peak_mb() - before_mb


def main():
    first_s = None
    for homes, days, kinds in CASES:
        seconds, mb = apart(build_homes, homes, days, kinds)
        first_s = first_s or seconds
        print(
            f"{homes:>5} homes with {' and '.join(kinds)}, {days:>3} days: {seconds:.1f} s of CPU, "
            f"{seconds / first_s:4.1f} times the first, {mb:4.0f} MB more"
        )


if __name__ == "__main__":
    main()
