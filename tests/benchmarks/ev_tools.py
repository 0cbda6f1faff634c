"""Bills and time series beside SpiceEV's, and the cost of generating a large fleet.

Run as `python -m tests.benchmarks.ev_tools [SPICEEV_CHECKOUT]`. The checkout is SpiceEV 1.1.0
from https://github.com/rl-institut/spice_ev, whose price sheet, test scenarios and SimBEV run are
used. Without it only the fleet is timed.
"""

import contextlib
import importlib
import io
import json
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from mosaik_flex.ev_site import bill, generate_fleet, simulate, site_from_simbev
from mosaik_flex_scenarios.cli import main
from tests.benchmarks.ev_site_peer import Peer
from tests.benchmarks.measure import own_peak_mb

DRAWS = 4000
SPLIT_SCHEMES = ("balanced_market", "flex_window", "schedule")


def varied(part, rng, key=""):
    """A price sheet with other prices, and none of them 0."""
    if isinstance(part, dict):
        return {name: varied(value, rng, name) for name, value in part.items()}
    if isinstance(part, list) and key != "kWp":
        return [varied(value, rng) for value in part]
    return round((part or 3) * rng.uniform(0.5, 1.5), 3) if isinstance(part, int | float) else part


def draw(rng, scheme, operators):
    steps, scale_kw = int(rng.integers(1, 200)), rng.choice([1, 10, 100, 1000])
    grid_kw = (rng.random(steps) ** rng.choice([1, 8]) - rng.choice([0, 0.1])) * scale_kw
    window = rng.random(steps) < rng.choice([0, 0.3, 0.7, 1])
    grid_kw[window] *= rng.choice([1, 0.85, 0.5])
    feed_in_kw = np.maximum(-grid_kw, 0)
    prices = {"price_eur_per_kwh": rng.choice([-0.02, 0.05, 0.1, 0.2], steps)}
    if scheme.startswith("variable"):
        commodity = {"commodity_price_eur_per_kwh": rng.random(steps) / 10}
        prices = rng.choice([prices, commodity, prices | commodity])
    return prices | {
        "scheme": scheme,
        "fee_type": "RLM" if scheme in SPLIT_SCHEMES else rng.choice([None, "SLP", "RLM"]),
        "voltage_level": str(rng.choice(["HV", "HV/MV", "MV", "MV/LV", "LV"])),
        "grid_operator": str(rng.choice(operators)),
        "step_size": int(rng.choice([60, 900, 3600])),
        "pv_nominal_kw": float(rng.choice([0, 5, 10, 25, 40, 100])),
        "grid_kw": grid_kw,
        "fixed_load_kw": rng.random(steps) ** rng.choice([1, 8]) * scale_kw * rng.choice([0, 0.5]),
        "pv_feed_in_kw": 0.5 * feed_in_kw,
        "v2g_feed_in_kw": 0.3 * feed_in_kw,
        "battery_feed_in_kw": 0.2 * feed_in_kw,
        "window": window,
        "schedule_kw": grid_kw + rng.normal(0, 0.1, steps) * scale_kw * rng.choice([0, 1]),
    }


def peer_bill(costs, sheet, inputs):
    prices = inputs.get("price_eur_per_kwh")
    if inputs["scheme"].startswith("variable"):
        names = {"procurement": "price_eur_per_kwh", "commodity": "commodity_price_eur_per_kwh"}
        prices = {theirs: 100 * inputs[ours] for theirs, ours in names.items() if ours in inputs}
    series = ("fixed_load_kw", "pv_feed_in_kw", "v2g_feed_in_kw", "battery_feed_in_kw", "window")
    with warnings.catch_warnings(action="ignore"):
        result = costs.calculate_costs(
            inputs["scheme"],
            inputs["voltage_level"],
            timedelta(seconds=inputs["step_size"]),
            range(len(inputs["grid_kw"])),
            (-inputs["grid_kw"]).tolist(),
            prices,
            *(inputs[name].tolist() for name in series),
            sheet,
            grid_operator=inputs["grid_operator"],
            fee_type=inputs["fee_type"],
            power_pv_nominal=inputs["pv_nominal_kw"],
            power_schedule_list=inputs["schedule_kw"].tolist(),
        )
    del result["peak_power_in_windows"]
    return result


def compare_bills(checkout):
    Peer(checkout)
    costs, rng = importlib.import_module("spice_ev.costs"), np.random.default_rng(0)
    content = json.loads(Path(checkout, "examples/data/price_sheet.json").read_bytes())
    content |= {name: varied(content["default_grid_operator"], rng) for name in "abc"}
    gaps_eur = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        sheet = Path(folder, "sheet.json")
        sheet.write_text(json.dumps(content))
        for _ in range(DRAWS):
            inputs = draw(rng, str(rng.choice(costs.COST_CALCULATION)), list(content))
            ours, theirs = bill(content, **inputs), peer_bill(costs, sheet, inputs)
            gaps_eur[ours.scheme].append(max(abs(ours[key] - theirs[key]) for key in theirs))
    for scheme, gaps in sorted(gaps_eur.items()):
        print(f"{scheme:<16}{len(gaps):>5} bills, largest gap {max(gaps):.2f} EUR (target 0.02)")


def compare_series(checkout):
    """Each cell that both write, for `greedy` on each of SpiceEV's test scenarios."""
    Peer(checkout)
    options = {"ALLOW_NEGATIVE_SOC": True, "margin": 1, "skip_flex_report": True}
    for path in sorted(Path(checkout, "tests/test_data/input_test_strategies").glob("*.json")):
        content = json.loads(path.read_bytes())
        if "scenario" not in content:
            continue
        with (
            tempfile.TemporaryDirectory() as ours,
            tempfile.TemporaryDirectory() as theirs,
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
        ):
            files = {f"save_{name}": f"{theirs}/{name}.csv" for name in ("timeseries", "soc")}
            run = importlib.import_module("spice_ev.scenario").Scenario(content, path.parent)
            run.run("greedy", options | files)
            flags = ["--out", ours, "--option", "ALLOW_NEGATIVE_SOC=true"]
            assert main(["ev", str(path), *flags]) == 0
            gaps, unmatched = [], set()
            for file in Path(theirs).iterdir():
                a, b = (pd.read_csv(Path(f, file.name), index_col="time") for f in (ours, theirs))
                gaps.append((a.astype(float) - b.astype(float)).abs().max().max())
                unmatched |= {*a.columns.symmetric_difference(b.columns)}
        print(f"{path.stem:<40} largest gap {max(gaps):.4f}, unmatched columns {sorted(unmatched)}")


def compare_simbev(checkout):
    folder = Path(checkout, "examples/example_simbev_run")
    events = pd.concat(map(pd.read_csv, folder.rglob("*_events.csv")))
    result = simulate(site_from_simbev(folder))
    print(
        f"SimBEV: {events['energy'].clip(lower=0).sum():.3f} kWh in its events, "
        f"{result.power_kw.sum() / 4:.3f} kWh drawn, {result.missed_departures} departures missed"
    )


def time_fleets():
    seconds = []
    for vehicles in (100, 1000):
        begin = time.process_time()
        generate_fleet(start_date="2025-01-01", days=365, vehicles=vehicles, timezone="CET")
        seconds.append(time.process_time() - begin)
    peak_mb = own_peak_mb()
    print(
        f"1,000 vehicles for a year: {seconds[1]:.1f} s, {seconds[1] / seconds[0]:.1f} times 100 "
        f"vehicles (target 12), {peak_mb:.0f} MB for the whole process (target 1,000)"
    )


if __name__ == "__main__":
    if len(sys.argv) > 2:
        sys.exit(__doc__)
    for checkout in sys.argv[1:]:
        compare_bills(checkout)
        compare_series(checkout)
        compare_simbev(checkout)
    time_fleets()
