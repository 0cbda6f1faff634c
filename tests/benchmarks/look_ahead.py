"""What an operator achieves by looking ahead, and what that costs in time."""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

from mosaik_flex_scenarios import read_results, run_study
from tests.grid.neighbourhoods import DUTIES, feeders, kerber, random_study, village

OPERATORS = {
    "none": {"operator.enabled": False},
    "reactive": {"operator.look_ahead_h": 0},
    "ahead": {},
}
ENTITIES = {
    **{f"portfolio_{number}": f"load_shift.Portfolio-{number}" for number in range(2)},
    **{"heaters": "dlc.Controller-0", "depot": "ev_site.Site-0", "homes": "surrogate.Building-0"},
}


def run(study, changes, folder=None):
    with tempfile.TemporaryDirectory() as out:
        return run_study(study, folder or out, changes, report=False)


def broken(summary):
    lost = summary["resources"]["heaters"]["plugin"]["loss_avoided_eur"] < -1e-6
    found = {duty for duty in DUTIES if summary["key_figures"].get(duty, 0) > 1e-9}
    return found | {"dlc_loss"} if lost else found


def inflexible_overload_h(study, results):
    """With every resource at its baseline, and without the depot's PV."""
    idle = {"plugin": "load_shift", "power_mw": 1, "max_shift_time_h": 1, "trades": False}
    idle |= {"energy_limit_up_mwh": 1, "energy_limit_down_mwh": 1, "dispatch_mw": 0}
    resources = {
        name: idle
        | {"bus": study["resources"][name]["bus"]}
        | {"baseline_mw": results[f"{entity}.baseline[MW]"].clip(lower=0).tolist()}
        for name, entity in ENTITIES.items()
    }
    return run(study | {"resources": resources}, OPERATORS["none"])["key_figures"]["overload_h"]


def duties(folder, first=0, count=50):
    """Random studies with all four kinds. The operator was tuned on the seeds from 100 on."""
    runs = []
    for seed in range(first, first + count):
        study, out = random_study(seed), folder / str(seed)
        reactive, ahead = run(study, OPERATORS["reactive"]), run(study, {}, out)
        runs.append((reactive, ahead))
        if broken(ahead):
            hours = inflexible_overload_h(study, read_results(out))
            sizes = {duty: round(ahead["key_figures"].get(duty, 0), 4) for duty in DUTIES}
            print(f"seed {seed}: {sorted(broken(ahead))} {sizes}, ", end="")
            print(f"reactive {sorted(broken(reactive))}; baselines alone overload for {hours} h")
    print("Studies that break it: reactive, ahead, only ahead")
    for duty in (*DUTIES, "dlc_loss"):
        pairs = [[duty in broken(each) for each in pair] for pair in runs]
        print(f"  {duty}:", *map(sum, zip(*pairs, strict=True)), pairs.count([False, True]))
    for key in ("imbalance_mwh", "overload_mvah", "flexible_cost_eur"):
        sums = [sum(pair[side]["key_figures"][key] for pair in runs) for side in (0, 1)]
        print(f"{key}: reactive {sums[0]:.2f}, ahead {sums[1]:.2f}")


def summer(folder):
    """Three days of June in a village with 8 kW of PV and a battery of 8 kWh at each home."""
    homes = {"start": "2025-06-23T00:00+02:00", "cars": False, "battery_kwh": 8, "pv_kw": 8}
    study = village(folder, kerber("create_kerber_dorfnetz", 0), seed=0, days=3, **homes)
    study["operator"]["max_loading_percent"] = 60
    keys = ("max_loading_percent", "overload_h", "overload_mvah", "flexible_cost_eur")
    for name, changes in OPERATORS.items():
        figures = run(study, changes)["key_figures"]
        print(name, *(f"{key} {figures[key]:.3f}" for key in (*keys, "imbalance_mwh")))


def seconds(study, changes):
    began = time.perf_counter()
    run(study, changes)
    return time.perf_counter() - began


def speed(folder):
    """Whole runs of one day, after one that compiles."""
    studies = {
        f"{12 * count} cars{' and batteries' * bool(kwh)}": village(
            folder / f"{count}_{kwh}", feeders(count), seed=0, days=1, battery_kwh=kwh
        )
        for count, kwh in ((5, 5), (5, 0), (50, 0))
    }
    run(next(iter(studies.values())), {})
    run("congestion", {"variants": {}, "days": 1})
    for name, study in {**studies, "congestion": "congestion"}.items():
        reactive, ahead = (
            seconds(study, OPERATORS[each] | {"variants": {}}) for each in ("reactive", "ahead")
        )
        print(f"{name}: {reactive:.1f} s reactive, {ahead:.1f} s ahead, {ahead / reactive:.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (duties, summer, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("seeds", nargs="*", type=int, help="for duties: the first, and how many")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        parts[arguments.part](Path(folder), *arguments.seeds)
