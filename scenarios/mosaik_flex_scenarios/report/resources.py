"""The report's section on the resources: sums and spreads by kind, and the worst of them."""

from collections.abc import Iterator

import numpy as np

from mosaik_flex_scenarios.report.comparing import compare, table_by_run
from mosaik_flex_scenarios.report.durations import duration_chart
from mosaik_flex_scenarios.report.labels import as_text, describe, describe_attribute
from mosaik_flex_scenarios.report.operator import compare_limited_power, limit_curves
from mosaik_flex_scenarios.report.page import DARK, GREY, Curve, Page
from mosaik_flex_scenarios.report.run_data import SPREAD, RunData
from mosaik_flex_scenarios.runs.figures import total
from mosaik_flex_scenarios.study.schema import Table

_SUMS = ("energy_mwh", "flexible_mwh", "imbalance_mwh", "flexible_cost_eur")
_EXTREMES = {"peak_mw": "Peak [MW]", "min_voltage_pu": "Lowest voltage at its bus [pu]"}
_FOLDED = {"plugin": "The plugin's figures", "settlement": "Settlement in the market"}
_MOST_WORST = 5
_MOST_INCIDENTS = 30
_MOST_ROWS = 3000
_THIN = {"color": "#8793a0", "width": 0.8}
_SPREAD_LINES: list[Table] = [_THIN, {"width": 0}, DARK, {"width": 0}, _THIN]


def show_resources(page: Page, runs: list[RunData]) -> None:
    """All the runs have resources. Curves are of the first run that has the kind."""
    run = runs[0]
    _overview(page, runs)
    curves = (each.curve(each.label, "power") for each in runs)
    duration_chart(page, "power of all resources", "MW", curves)
    if len(run.kinds) > 1:
        curves = (run.curve(kind, "kind", kind, "P") for kind in run.plotted)
        duration_chart(page, "power by kind", "MW", curves)
    if grouped := [each for each in runs if each.is_grouped]:
        page.heading("The worst resources")
        _worst(page, grouped, _suffix(grouped[0], run))
    for kind in dict.fromkeys(kind for each in runs for kind in each.plotted):
        having = [each for each in runs if kind in each.plotted]
        page.heading(kind + _suffix(having[0], run))
        _kind(page, having, kind)


def _suffix(run: RunData, usual: RunData) -> str:
    return "" if run is usual else f" ({run.label})"


def _overview(page: Page, runs: list[RunData]) -> None:
    kinds = dict.fromkeys(kind for run in runs for kind in run.kinds)
    rows = [(run, _sums(run, kind)) for kind in kinds for run in runs if kind in run.kinds]
    header = ["Plugin", "Entities", *map(_heading, (*_SUMS, "peak_mw"))]
    if any(run.is_grouped for run in runs):
        table_by_run(page, "", ["Kind", *header, "Coincidence"], rows)
        page.text("Coincidence is the peak of a kind's sum over the sum of its resources' peaks.")
    else:
        table_by_run(page, "", ["Resource", *header], [(run, row[:-1]) for run, row in rows])
    if len(runs[0].plotted) < len(runs[0].kinds):
        page.text(f"The first {len(runs[0].plotted)} are plotted. The results hold them all.")


def _sums(run: RunData, kind: str) -> list[str]:
    names = run.kinds[kind]
    sums = [sum(values) if (values := _known(run, names, key)) else None for key in _SUMS]
    peak = float(np.fmax.reduce(run.values("kind", kind, "P"), initial=np.nan))
    peaks = sum(_known(run, names, "peak_mw"))
    coincidence = peak / peaks if len(names) > 1 and min(peak, peaks) > 0 else None
    figures = (len(run.ids(names)), *sums, peak, coincidence)
    return [kind, run.resources[names[0]]["plugin"], *map(as_text, figures)]


def _worst(page: Page, runs: list[RunData], suffix: str) -> None:
    rows = []
    for key in dict.fromkeys(key for run in runs for key in run.rankings):
        for run in runs:
            if names := run.rankings.get(key, [])[:_MOST_WORST]:
                cells = [f"{name}: {as_text(run.figures[name][key])}" for name in names]
                rows.append((run, [_heading(key), *cells, *[""] * (_MOST_WORST - len(cells))]))
    places = [f"{place + 1}." for place in range(_MOST_WORST)]
    table_by_run(page, "Ranked by each figure", ["Figure", *places], rows)

    run = runs[0]
    keys, buses = _keys([run]), {bus["id"]: bus["name"] for bus in run.grid.get("buses", ())}
    page.table(
        ["Resource", "Bus", *map(_heading, keys)],
        (
            [name, ", ".join(buses[bus] for bus in dict.fromkeys(run.ids([name], "placements")))]
            + [as_text(figures.get(key)) for key in keys]
            for name, figures in list(run.figures.items())[:_MOST_ROWS]
        ),
        f"All {len(run.resources):,} resources{suffix}"
        if len(run.resources) <= _MOST_ROWS
        else f"The first {_MOST_ROWS:,} resources{suffix}. summary.json holds them all",
    )
    for name in run.worst["resources"]:
        key = next(key for key, ranked in run.rankings.items() if ranked[0] == name)
        title = f"{name}{suffix}, the worst by: {_heading(key)}"
        page.time_chart(title, "MW", _power(run, "one", name), height=220)


def _kind(page: Page, runs: list[RunData], kind: str) -> None:
    run, key = runs[0], ("kind", kind)
    names = run.kinds[kind]
    several = len(run.ids(names)) > 1
    if any(len(each.kinds[kind]) > 1 for each in runs):
        rows = list(_spreads(runs, kind))
        header = ["Figure", "Sum", *map(str.capitalize, SPREAD)]
        table_by_run(page, "Sum and spread over its resources", header, rows)
    title = "Power against the award" + (", summed" if several else "")
    page.time_chart(title, "MW", _power(run, *key))
    compare_limited_power(page, runs, kind)
    lines = zip(SPREAD, _SPREAD_LINES, strict=True)
    lowest, low, median, high, highest = (run.curve(n, *key, n, line=line) for n, line in lines)
    spread = [low, high._replace(fill="#1c6fb840"), lowest, highest, median]
    page.time_chart("Spread of the entities' power", "MW", spread, height=240)
    for state in run.states(names):
        curve = run.curve(state, *key, state, line={"color": "#2a9d6f"})
        shown = describe_attribute(state)
        title = shown.label + (", mean" if several else "")
        page.time_chart(title, shown.unit, [curve], height=180)

    own = [[each.summary["resources"][n] for n in each.kinds[kind]] for each in runs]
    bills = [_bills(resources) for resources in own]
    for connector in bills[0]:
        compare(page, runs, [b.get(connector, {}) for b in bills], heading=f"Bill of {connector}")
    _incidents(page, runs, kind)
    for part, title in _FOLDED.items():
        compare(page, runs, [total([f.get(part, {}) for f in each]) for each in own], title)


def _incidents(page: Page, runs: list[RunData], kind: str) -> None:
    listed = [
        (run, {"resource": name} | incident)
        for run in runs
        for name in run.kinds[kind]
        for incident in run.summary["resources"][name].get("plugin", {}).get("incidents", ())
    ]
    keys = list(dict.fromkeys(key for _, incident in listed for key in incident))
    rows = [(run, [as_text(x.get(key)) for key in keys]) for run, x in listed[:_MOST_INCIDENTS]]
    if rows:
        table_by_run(page, "Incidents", list(map(_heading, keys)), rows)
    if len(rows) < len(listed):
        page.text(f"summary.json lists all {len(listed):,} incidents.")


def _power(run: RunData, *key: str) -> list[Curve]:
    return [
        run.curve("baseline", *key, "baseline", line=GREY),
        run.curve("baseline + award", *key, "award", line={"color": "#f5b460", "width": 4}),
        run.curve("P", *key, "P", line=DARK),
        *limit_curves(run, *key),
    ]


def _spreads(runs: list[RunData], kind: str) -> Iterator[tuple[RunData, list[str]]]:
    for key in _keys(runs):
        for run in runs:
            if values := _known(run, run.kinds[kind], key):
                spread = np.quantile(values, [*SPREAD.values()], method="nearest").tolist()
                summed = None if key in _EXTREMES else sum(values)
                yield run, [_heading(key), *map(as_text, (summed, *spread))]


def _bills(resources: list[Table]) -> dict[str, Table]:
    """By connector. Those of several resources are added up."""
    if len(resources) == 1:
        return dict(resources[0].get("bills", {}))
    bills = [bill for figures in resources for bill in figures.get("bills", {}).values()]
    return {"all connectors": total(bills)}


def _keys(runs: list[RunData]) -> list[str]:
    return list(dict.fromkeys(key for run in runs for own in run.figures.values() for key in own))


def _known(run: RunData, names: list[str], key: str) -> list[float]:
    return [run.figures[name][key] for name in names if key in run.figures[name]]


def _heading(key: str) -> str:
    return _EXTREMES.get(key) or describe(key).heading
