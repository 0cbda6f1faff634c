"""The run of the command `ev`, and its files."""

import argparse
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mosaik_flex import InputError
from mosaik_flex.base.storage import write_versioned, write_whole
from mosaik_flex.ev_site import Result, bill_run, simulate
from mosaik_flex.ev_site.billing import Tariff, TariffBill
from mosaik_flex.ev_site.scenario import Scenario, read_scenario
from mosaik_flex.ev_site.spiceev import columns as spiceev
from mosaik_flex.ev_site.spiceev.config import Config, read_config
from mosaik_flex_scenarios.commands._ev_report import describe_bills, ev_page
from mosaik_flex_scenarios.spreadsheet import write_rows
from mosaik_flex_scenarios.study.changes import parse_assignment

FORMAT_VERSION = 1
# Traces take about 40 bytes for each vehicle and step.
MOST_VEHICLE_STEPS = 20_000_000
_DECIMALS = 6
_ROWS_AT_ONCE = 500


class _Files(NamedTuple):
    connectors: dict[str, Path]
    soc: Path
    vehicles: Path
    results: Path
    report: Path


def run(args: argparse.Namespace) -> None:
    is_scenario = ".json" in map(str.lower, args.file.suffixes)
    config = Config(input=args.file) if is_scenario else read_config(args.file)
    sheet = args.price_sheet or (config.cost_parameters_file if config.cost_calc else None)
    if sheet is None and (config.cost_calc or args.billing):
        raise InputError(f"{args.file}: a bill is asked for without prices. Add --price-sheet.")
    options = dict(config.strategy_option) | dict(map(parse_assignment, args.option))
    with warnings.catch_warnings(record=True, action="always") as caught:
        scenario = read_scenario(config.input)
        files = _files(args, config, list(scenario.components.grid_connectors))
        _check_free(files, [args.file, config.input, sheet, args.tariff], args.overwrite)
        trace = len(scenario.names) * scenario.steps.count <= MOST_VEHICLE_STEPS
        if not trace:
            warnings.warn(
                f"The run has over {MOST_VEHICLE_STEPS:,} vehicle steps, so the series and plots "
                "of stations and vehicles are left out. For those, run fewer days at a time.",
                stacklevel=1,
            )
        strategy = args.strategy or config.strategy
        result = simulate(config.input, strategy, options, tariff=args.tariff, trace=trace)
        summary = _summarise(result, config.input, options)
        if sheet:
            bills = bill_run(result, sheet, **dict(map(parse_assignment, args.billing)))
            for name, bill in bills.items():
                summary["connectors"][name]["bill"] = dict(bill)
        tariff_bills = result.tariff_bills if args.tariff or sheet else _energy_bills(result)
        for name, tariff_bill in tariff_bills.items():
            summary["connectors"][name]["tariff_bill"] = asdict(tariff_bill)
    summary["warnings"] = list(dict.fromkeys(str(each.message) for each in caught))
    for message in summary["warnings"]:
        warnings.warn(message, stacklevel=1)

    socs = spiceev.soc_columns(result, scenario) if trace else {}
    _write_series(files, result, scenario, socs)
    write_versioned(files.results, FORMAT_VERSION, summary)
    write_whole(files.report, ev_page(summary, result, socs, args.plots).html())
    figures = summary["key_figures"]
    print(
        f"{summary['strategy']}: {summary['steps']:,} steps from {summary['start']}, "
        f"{figures['drawn_kwh']:,.1f} kWh drawn, peak {figures['peak_kw']:,.1f} kW, "
        f"{figures['missed_departures']:,} of {figures['departures']:,} departures missed."
    )
    if short := [each for each in result.incidents if each.kind == "negative_soc"]:
        print(
            f"Trips that took more than the vehicle had: {len(short):,}, "
            f"first that of {short[0].vehicle} at {short[0].time.isoformat()}."
        )
    for figure in describe_bills(summary):
        print(f"{figure.label}: {figure.text} {figure.unit}")
    written = [*files.connectors.values(), *[files.soc, files.vehicles] * trace, files.results]
    print(f"Wrote {', '.join(map(str, written))}\nOpen {files.report}")


def _files(args: argparse.Namespace, config: Config, connectors: list[str]) -> _Files:
    folder = args.out or Path(f"{args.file.stem}_results")

    def place(configured: Path | None, name: str) -> Path:
        return configured if configured and not args.out else folder / name

    series = place(config.save_timeseries, "timeseries.csv")
    by_connector = {
        name: series.with_stem(series.stem + "_" + re.sub(r"[^\w .+-]", "", name))
        for name in connectors
    }
    return _Files(
        connectors=by_connector if len(connectors) > 1 else {connectors[0]: series},
        soc=place(config.save_soc, "soc.csv"),
        vehicles=folder / "vehicles.csv",
        results=place(config.save_results, "results.json"),
        report=folder / "report.html",
    )


def _check_free(files: _Files, inputs: list[Path | None], overwrite: bool) -> None:
    taken = {path.resolve() for path in inputs if path}
    for path in (*files.connectors.values(), *files[1:]):
        if path.resolve() in taken or path.is_dir():
            raise InputError(f"{path}: is an input, a folder, or named twice. Choose another.")
        if path.exists() and not overwrite:
            raise InputError(
                f"{path}: exists. Choose another folder with --out, or add --overwrite."
            )
        taken.add(path.resolve())


def _summarise(result: Result, source: Path, options: dict[str, Any]) -> dict[str, Any]:
    def metered(power_kw: Any) -> dict[str, float]:
        return {
            "drawn_kwh": float(power_kw.clip(min=0).sum() * result.step_s / 3600),
            "fed_in_kwh": float((-power_kw).clip(min=0).sum() * result.step_s / 3600),
            "peak_kw": float(power_kw.max(initial=0)),
        }

    counts = ("departures", "missed_departures", "missing_kwh")
    return {
        "scenario": str(source),
        "strategy": result.strategy,
        "options": options,
        "start": result.start.isoformat(),
        "step_s": result.step_s,
        "steps": len(result.power_kw),
        "key_figures": metered(result.power_kw) | {key: getattr(result, key) for key in counts},
        "connectors": {name: metered(each.power_kw) for name, each in result.connectors.items()},
        "incidents": [asdict(each) | {"time": each.time.isoformat()} for each in result.incidents],
    }


def _energy_bills(result: Result) -> dict[str, TariffBill]:
    """The energy drawn, at the scenario's prices."""
    bills = {}
    for name, connector in result.connectors.items():
        if (price := connector.price_eur_per_kwh) is None:
            note = f"{name} has no prices, and so no bill. Add --price-sheet or --tariff."
            warnings.warn(note, stacklevel=1)
        else:
            tariff = Tariff.parse({})
            bills[name] = tariff.bill(connector.power_kw, result.start, result.step_s, price)
    return bills


def _write_series(files: _Files, result: Result, scenario: Scenario, socs: spiceev.Columns) -> None:
    times = spiceev.time_columns(result)
    for name, path in files.connectors.items():
        _write_csv(path, times, spiceev.connector_columns(result, scenario, name))
    if result.traces:
        _write_csv(files.soc, times, socs)
        powers = {f"{name} [kW]": result.traces[name].power_kw for name in socs}
        _write_csv(files.vehicles, times, powers)
    else:
        # Those of an earlier run would pass for this one's.
        files.soc.unlink(missing_ok=True)
        files.vehicles.unlink(missing_ok=True)


def _write_csv(path: Path, times: spiceev.Columns, values: spiceev.Columns) -> None:
    def rows(first: int) -> Iterator[tuple[Any, ...]]:
        parts = (c[first : first + _ROWS_AT_ONCE] for c in (*times.values(), *values.values()))
        # Adding 0 turns -0.0 into 0.0.
        cells = (np.round(p, _DECIMALS) + 0 if p.dtype.kind == "f" else p for p in parts)
        return zip(*(column.tolist() for column in cells), strict=True)

    text = io.StringIO()
    body = chain.from_iterable(map(rows, range(0, len(times["time"]), _ROWS_AT_ONCE)))
    write_rows(text, chain([[*times, *values]], body))
    write_whole(path, text.getvalue())
