"""The report that compares a sweep's runs."""

from collections import defaultdict
from statistics import mean
from typing import Any

from mosaik_flex_scenarios.report.labels import as_text, describe
from mosaik_flex_scenarios.report.page import Page, plot_text
from mosaik_flex_scenarios.study.schema import Table
from mosaik_flex_scenarios.sweeps.folder import SweepFolder

_MOST_GROUPS = 12
_MOST_ROWS = 2000


def sweep_page(sweep: SweepFolder) -> Page:
    manifest, table = sweep.manifest(), sweep.table()
    page = Page(f"Sweep: {manifest['title'] or sweep.path.resolve().name}")
    done = [row for row in table.rows if row["status"] == "done"]
    if len(done) < len(table.rows):
        left = len(table.rows) - len(done)
        page.text(f"{left} of {len(table.rows)} runs have failed or have not run.", warning=True)
    if table.mixture:
        page.text(table.mixture, warning=True)
    figures = [key for key in table.key_figures if len({row.get(key) for row in done}) > 1]

    page.section("Key figures")
    spans = []
    for key in table.key_figures:
        if values := [row[key] for row in done if row.get(key) is not None]:
            span = (min(values), mean(values), max(values))
            spans.append([describe(key).heading, *map(as_text, span)])
    page.table(["Figure", "Lowest", "Mean", "Highest"], spans)

    varied = [key for key in table.parameters if len({str(row.get(key)) for row in done}) > 1]
    axes = [key for key in varied if key != "seed"] or varied
    for axis in axes:
        page.section(f"By {axis}")
        page.text("A dot is a run. A line joins the means of runs with the same other parameters.")
        for key in figures:
            _plot(page, done, axis, [other for other in axes if other != axis], key)

    page.section("Runs")
    if len(table.rows) > _MOST_ROWS:
        page.text(f"The first {_MOST_ROWS:,}. table.csv holds them all.")
    plain = ["run", "status", *table.parameters]
    page.table(
        [*plain, *(describe(key).heading for key in figures), "reason"],
        (
            [_parameter(row.get(key)) for key in plain]
            + [as_text(row.get(key)) for key in (*figures, "reason")]
            for row in table.rows[:_MOST_ROWS]
        ),
    )
    return page


def _parameter(value: Any) -> str:
    """In full: rounded, two runs might look the same."""
    return str(value) if isinstance(value, float) else as_text(value)


def _plot(page: Page, rows: list[Table], axis: str, others: list[str], key: str) -> None:
    rows = [row for row in rows if row.get(key) is not None]
    numeric = all(type(row.get(axis)) in (int, float) for row in rows)
    names = [", ".join(_parameter(row.get(other)) for other in others) for row in rows]
    if len(set(names)) > _MOST_GROUPS:
        names = [""] * len(rows)
    groups: dict[str, dict[Any, list[float]]] = defaultdict(lambda: defaultdict(list))
    for name, row in zip(names, rows, strict=True):
        x = row[axis] if numeric else plot_text(_parameter(row.get(axis)))
        groups[name][x].append(row[key])
    data = []
    for number, (name, points) in enumerate(groups.items()):
        xs = sorted(points) if numeric else list(points)
        colour = f"hsl({(207 + number * 137) % 360}, 65%, 42%)"
        shared = {"type": "scatter", "name": plot_text(name), "legendgroup": str(number)}
        means = {"x": xs, "y": [mean(points[x]) for x in xs], "line": {"color": colour}}
        data.append(shared | means | {"mode": "lines", "showlegend": False})
        dots = {"x": [x for x in xs for _ in points[x]], "y": [y for x in xs for y in points[x]]}
        data.append(shared | dots | {"mode": "markers", "marker": {"color": colour}})
    figure = describe(key)
    layout = {
        "showlegend": len(groups) > 1,
        "xaxis": {"title": {"text": plot_text(axis)}, "type": "linear" if numeric else "category"},
        "yaxis": {"title": {"text": figure.unit}},
    }
    page.plot(figure.label, data, layout, height=280)
