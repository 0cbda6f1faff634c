"""The report's section on the grid."""

from collections.abc import Iterator
from datetime import datetime, tzinfo

import numpy as np

from mosaik_flex_scenarios.report.comparing import table_by_run
from mosaik_flex_scenarios.report.durations import duration_chart
from mosaik_flex_scenarios.report.labels import as_text, describe
from mosaik_flex_scenarios.report.network import draw_network
from mosaik_flex_scenarios.report.page import GREY, Page
from mosaik_flex_scenarios.report.run_data import RunData

_MOST_WORST = 5
Rows = Iterator[tuple[RunData, list[str]]]


def show_grid(page: Page, runs: list[RunData]) -> None:
    """All the runs have a grid."""
    run, grid = runs[0], runs[0].grid
    limit, band = [grid["max_loading_percent"]], [grid["min_voltage_pu"], grid["max_voltage_pu"]]
    several = len(runs) > 1
    loadings, lows, highs = (
        [each.curve(each.label, key) for each in runs]
        for key in ("highest loading", "lowest voltage", "highest voltage")
    )
    if several:
        page.time_chart("Highest loading", "%", loadings, limit)
        page.time_chart("Lowest voltage", "pu", lows, band[:1])
    suffix = f" ({run.label})" if several else ""
    busiest = [run.curve(branch["name"], branch["id"]) for branch in run.worst["branches"]]
    page.time_chart("Loading of the busiest lines and transformers" + suffix, "%", busiest, limit)
    voltages = [run.curve(bus["name"], bus["id"]) for bus in run.worst["buses"]]
    voltages.append(run.curve("highest of all buses", "highest voltage", line=GREY))
    page.time_chart("Voltage of the weakest buses" + suffix, "pu", voltages, band)

    duration_chart(page, "highest loading", "%", loadings, limit)
    duration_chart(page, "the busiest lines and transformers" + suffix, "%", busiest, limit)
    duration_chart(page, "lowest voltage", "pu", lows, band[:1], lowest_first=True)
    duration_chart(page, "highest voltage", "pu", highs, band[1:])

    loading, overload = _headings("max_loading_percent", "overload_h")
    header = ["Branch", "Kind", loading, f"At ({page.zone})", overload]
    table_by_run(page, "The worst branches", header, list(_worst_branches(runs, page.zone)))
    header = ["Bus", *_headings("min_voltage_pu", "max_voltage_pu", "voltage_violation_h")]
    table_by_run(page, "The worst buses", header, list(_worst_buses(runs)))
    for each in runs:
        title = "Network by highest loading" + (f" ({each.label})" if several else "")
        draw_network(page, each, title)


def _worst_branches(runs: list[RunData], zone: tzinfo) -> Rows:
    for run in runs:
        strain = run.strain
        for index in np.argsort(-strain.peak_percent, kind="stable")[:_MOST_WORST]:
            if np.isfinite(peak := strain.peak_percent[index]):
                branch = run.grid["branches"][index]
                at_s = run.start_s + strain.peak_step[index] * run.results.step_s
                at = f"{datetime.fromtimestamp(at_s, zone):%Y-%m-%d %H:%M}"
                cells = (branch["name"], branch["kind"], peak, at, strain.overload_h[index])
                yield run, list(map(as_text, cells))


def _worst_buses(runs: list[RunData]) -> Rows:
    """Those farthest outside the voltage band, or nearest to its edges."""
    for run in runs:
        low, high = run.strain.lowest_pu, run.strain.highest_pu
        margin = np.minimum(low - run.grid["min_voltage_pu"], run.grid["max_voltage_pu"] - high)
        for index in np.argsort(margin, kind="stable")[:_MOST_WORST]:
            if np.isfinite(margin[index]):
                figures = (low[index], high[index], run.strain.outside_h[index])
                yield run, [run.grid["buses"][index]["name"], *map(as_text, figures)]


def _headings(*keys: str) -> list[str]:
    return [describe(key).heading for key in keys]
