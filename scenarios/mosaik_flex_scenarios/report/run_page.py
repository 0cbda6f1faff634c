"""The report of a run and its variants."""

from datetime import datetime
from pathlib import Path

import numpy as np

from mosaik_flex.recorder.reading import Results
from mosaik_flex.recorder.writing import MANIFEST, PARTS
from mosaik_flex_scenarios.report.comparing import compare
from mosaik_flex_scenarios.report.external import show_external
from mosaik_flex_scenarios.report.grid import show_grid
from mosaik_flex_scenarios.report.inputs import list_inputs
from mosaik_flex_scenarios.report.kinds import find_kinds
from mosaik_flex_scenarios.report.labels import describe, some
from mosaik_flex_scenarios.report.operator import grid_costs
from mosaik_flex_scenarios.report.page import GREY, Page
from mosaik_flex_scenarios.report.resources import show_resources
from mosaik_flex_scenarios.report.run_data import RunData
from mosaik_flex_scenarios.runs import folder as files

_MOST_WARNINGS = 10


# The run has warned of figures that overflow.
@np.errstate(over="ignore", invalid="ignore")
def run_page(folder: Path) -> Page:
    variants = files.variant_folders(folder)
    begun = [path for path in variants.values() if (path / PARTS / MANIFEST).is_file()]
    runs = _read([folder, *begun])
    run = runs[0]
    page = Page(run.layout["title"] or folder.resolve().name, run.zone)
    for label, path in variants.items():
        if path not in begun:
            page.text(f"The variant {label} has not run.", warning=True)
    _key_figures(page, runs)
    if len(runs) > 1:
        _comparison(page, runs)
        grid_costs(page, runs)
    suffix = f" ({run.label})" if len(runs) > 1 else ""
    if run.ids(run.resources, "participants"):
        page.section("Market" + suffix)
        _market(page, run)
    if having := [each for each in runs if each.resources]:
        page.section("Resources" + (suffix and f" ({having[0].label})"))
        show_resources(page, having)
    show_external(page, runs)
    if gridded := [each for each in runs if each.grid]:
        page.section("Grid")
        show_grid(page, gridded)
    list_inputs(page, runs)
    return page


def _read(folders: list[Path]) -> list[RunData]:
    """With the same kinds, so that the runs can be compared."""
    results = [Results(folder) for folder in folders]
    layouts = [files.read(folder, files.LAYOUT) for folder in folders]
    kinds = find_kinds({n: r for layout in layouts for n, r in layout["resources"].items()})
    return [RunData(*pair, kinds) for pair in zip(results, layouts, strict=True)]


def _key_figures(page: Page, runs: list[RunData]) -> None:
    run = runs[0]
    for each in runs:
        if not each.results.complete:
            done, planned = each.results.steps, each.results.planned_steps
            text = f"The run {each.label} is incomplete: it has {done} of {planned} steps."
            page.text(text, warning=True)
    texts = list(dict.fromkeys(text for each in runs for text in each.layout.get("warnings", ())))
    for text in texts[:_MOST_WARNINGS]:
        page.text(text, warning=True)
    if more := len(texts[_MOST_WARNINGS:]):
        page.text(f"Further warnings in summary.json: {more:,}.", warning=True)
    page.section("Key figures")
    if len(runs) == 1:
        page.cards(describe(key, value) for key, value in run.summary["key_figures"].items())
    else:
        compare(page, runs, [each.summary["key_figures"] for each in runs])
    synthetic = some(run.layout["synthetic"], 12)
    start = datetime.fromtimestamp(run.start_s, run.zone)
    page.text(
        f"{run.results.steps:,} steps of {run.results.step_s / 60:g} minutes from "
        f"{start:%Y-%m-%d %H:%M} ({run.zone}), seed {run.layout['seed']}. Consumption is positive. "
        + (f"Synthetic inputs, which describe no real place: {synthetic}. " if synthetic else "")
        + "Drag across a plot to zoom all of them; double-click to go back."
    )


def _comparison(page: Page, runs: list[RunData]) -> None:
    page.section("Comparison")
    power = [run.curve(run.label, "flexible") for run in runs]
    page.time_chart("Flexible power of all resources", "MW", power)
    prices = [run.curve(run.label, "price[EUR/MWh]") for run in runs]
    prices.append(runs[0].curve("without flexibility", "base_price[EUR/MWh]", line=GREY))
    page.time_chart("Cleared price", "EUR/MWh", prices)
    costs = []
    for run in runs:
        price = run.curve(run.label, "price[EUR/MWh]")
        paid = price.values * run.values("flexible") * (price.step_s / 3600)
        costs.append(price._replace(values=np.cumsum(paid, dtype=float).astype(np.float32)))
    page.time_chart("Cost of flexible energy so far", "EUR", costs)


def _market(page: Page, run: RunData) -> None:
    prices = [
        run.curve("without flexibility", "base_price[EUR/MWh]", line=GREY),
        run.curve("cleared", "price[EUR/MWh]", line={"color": "#1c6fb8"}),
    ]
    synthetic = any(key.startswith("market.") for key in run.layout["synthetic"])
    page.time_chart("Price (synthetic)" if synthetic else "Price", "EUR/MWh", prices)
    multipliers = [run.curve(kind, "kind", kind, "multiplier") for kind in run.plotted]
    page.time_chart("Multipliers of the assessor", "multiplier", multipliers)
