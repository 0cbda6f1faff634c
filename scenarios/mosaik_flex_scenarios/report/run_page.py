"""The report of a run and its variants."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mosaik_flex.recorder.writing import MANIFEST, PARTS
from mosaik_flex_scenarios.report.labels import as_text, describe, describe_attribute
from mosaik_flex_scenarios.report.network import draw_network
from mosaik_flex_scenarios.report.operator import compare_limited_power, grid_costs, limit_curves
from mosaik_flex_scenarios.report.page import Page
from mosaik_flex_scenarios.report.run_data import MOST_RESOURCES, RunData
from mosaik_flex_scenarios.runs import folder as files
from mosaik_flex_scenarios.study.schema import Table

_GREY = {"color": "#8793a0", "width": 1.2}
_RESOURCE_FIGURES = ("energy_mwh", "flexible_mwh", "imbalance_mwh", "flexible_cost_eur")


def run_page(folder: Path) -> Page:
    run = RunData(folder)
    page = Page(run.layout["title"] or folder.resolve().name)
    runs = [run]
    for label, variant in files.variant_folders(folder).items():
        if (variant / PARTS / MANIFEST).is_file():
            runs.append(RunData(variant))
        else:
            page.text(f"The variant {label} has not run.", warning=True)
    _key_figures(page, runs)
    if len(runs) > 1:
        _comparison(page, runs)
        grid_costs(page, runs)
    suffix = f" ({run.label})" if len(runs) > 1 else ""
    if any(resource["participants"] for resource in run.plotted.values()):
        page.section("Market" + suffix)
        _market(page, run)
    if run.plotted:
        page.section("Resources" + suffix)
        _resources(page, run, runs)
    if any(each.grid for each in runs):
        page.section("Grid")
        _grid(page, runs)
    return page


def _key_figures(page: Page, runs: list[RunData]) -> None:
    run = runs[0]
    for each in runs:
        if not each.results.complete:
            done, planned = each.results.steps, each.results.planned_steps
            text = f"The run {each.label} is incomplete: it has {done} of {planned} steps."
            page.text(text, warning=True)
    for text in dict.fromkeys(text for each in runs for text in each.layout.get("warnings", ())):
        page.text(text, warning=True)
    page.section("Key figures")
    if len(runs) == 1:
        page.cards(describe(key, value) for key, value in run.summary["key_figures"].items())
    else:
        _compare(page, runs, [each.summary["key_figures"] for each in runs])
    synthetic = ", ".join(run.layout["synthetic"])
    page.text(
        f"{run.results.steps:,} steps of {run.results.step_s / 60:g} minutes from "
        f"{run.results.start}, seed {run.layout['seed']}. Consumption is positive. "
        + (f"Synthetic inputs, which describe no real place: {synthetic}. " if synthetic else "")
        + "Drag across a plot to zoom all of them; double-click to go back."
    )


def _compare(
    page: Page,
    runs: list[RunData],
    figures: list[Table],
    folded_as: str | None = None,
    heading: str = "Figure",
) -> None:
    """A table with one row for each figure and one column for each run."""
    columns = [dict(_flat(each)) for each in figures]
    headings = dict.fromkeys(label for column in columns for label in column)
    if headings:
        names = [run.label for run in runs] if len(runs) > 1 else ["Value"]
        rows = ([h, *(as_text(column.get(h)) for column in columns)] for h in headings)
        page.table([heading, *names], rows, folded_as)


def _flat(figures: Table, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in figures.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key} / ")
        else:
            yield prefix + describe(key).heading, value


def _comparison(page: Page, runs: list[RunData]) -> None:
    page.section("Comparison")
    power = [run.curve(run.label, "flexible") for run in runs]
    page.time_chart("Flexible power of all resources", "MW", power)
    prices = [run.curve(run.label, "price[EUR/MWh]") for run in runs]
    prices.append(runs[0].curve("without flexibility", "base_price[EUR/MWh]", line=_GREY))
    page.time_chart("Cleared price", "EUR/MWh", prices)
    costs = []
    for run in runs:
        price = run.curve(run.label, "price[EUR/MWh]")
        paid = price.values * run.values("flexible") * (price.step_s / 3600)
        costs.append(price._replace(values=np.cumsum(paid, dtype=float).astype(np.float32)))
    page.time_chart("Cost of flexible energy so far", "EUR", costs)


def _market(page: Page, run: RunData) -> None:
    prices = [
        run.curve("without flexibility", "base_price[EUR/MWh]", line=_GREY),
        run.curve("cleared", "price[EUR/MWh]", line={"color": "#1c6fb8"}),
    ]
    synthetic = any(key.startswith("market.") for key in run.layout["synthetic"])
    page.time_chart("Price (synthetic)" if synthetic else "Price", "EUR/MWh", prices)
    multipliers = [run.curve(name, "resource", name, "multiplier") for name in run.plotted]
    page.time_chart("Multipliers of the assessor", "multiplier", multipliers)


def _resources(page: Page, run: RunData, runs: list[RunData]) -> None:
    figures = run.summary["resources"]
    page.table(
        ["Resource", "Plugin", "Entities", *(describe(key).heading for key in _RESOURCE_FIGURES)],
        (
            [name, resource["plugin"], str(len(resource["entities"]))]
            + [as_text(figures[name].get(key)) for key in _RESOURCE_FIGURES]
            for name, resource in run.layout["resources"].items()
        ),
    )
    if len(figures) > MOST_RESOURCES:
        page.text(f"The first {MOST_RESOURCES} are plotted. The results hold them all.")
    for name, resource in run.plotted.items():
        page.heading(name)
        key = ("resource", name)
        curves = [
            run.curve("baseline", *key, "baseline", line=_GREY),
            run.curve("baseline + award", *key, "award", line={"color": "#f5b460", "width": 4}),
            run.curve("P", *key, "P", line={"color": "#173753", "width": 1.3}),
            *limit_curves(run, name),
        ]
        several = len(resource["entities"]) > 1
        page.time_chart("Power against the award" + (", summed" if several else ""), "MW", curves)
        compare_limited_power(page, runs, name)
        for state in run.states[name]:
            curve = run.curve(state, *key, state, line={"color": "#2a9d6f"})
            shown = describe_attribute(state)
            title = shown.label + (", mean" if several else "")
            page.time_chart(title, shown.unit, [curve], height=180)
        own = [each.summary["resources"].get(name, {}) for each in runs]
        for connector in own[0].get("bills", {}):
            bills = [f.get("bills", {}).get(connector, {}) for f in own]
            _compare(page, runs, bills, heading=f"Bill of {connector}")
        _compare(page, runs, [f.get("plugin", {}) for f in own], "The plugin's figures")
        _compare(page, runs, [f.get("settlement", {}) for f in own], "Settlement in the market")


def _grid(page: Page, runs: list[RunData]) -> None:
    gridded = [(run, run.grid) for run in runs if run.grid]
    run, grid = gridded[0]
    limit, band = [grid["max_loading_percent"]], [grid["min_voltage_pu"], grid["max_voltage_pu"]]
    several = len(gridded) > 1
    if several:
        curves = [each.curve(each.label, "highest loading") for each, _ in gridded]
        page.time_chart("Highest loading", "%", curves, limit)
        curves = [each.curve(each.label, "lowest voltage") for each, _ in gridded]
        page.time_chart("Lowest voltage", "pu", curves, band[:1])
    suffix = f" ({run.label})" if several else ""
    loadings = [run.curve(branch["name"], branch["id"]) for branch in run.branches]
    page.time_chart("Loading of the busiest lines and transformers" + suffix, "%", loadings, limit)
    voltages = [run.curve(bus["name"], bus["id"]) for bus in run.buses]
    voltages.append(run.curve("highest of all buses", "highest voltage", line=_GREY))
    page.time_chart("Voltage of the weakest buses" + suffix, "pu", voltages, band)
    for each, _ in gridded:
        title = "Network by highest loading" + (f" ({each.label})" if several else "")
        draw_network(page, each, title)
