"""Tables that set runs side by side."""

from collections.abc import Iterator
from typing import Any

from mosaik_flex_scenarios.report.labels import as_text, describe
from mosaik_flex_scenarios.report.page import Page
from mosaik_flex_scenarios.report.run_data import RunData
from mosaik_flex_scenarios.study.schema import Table


def compare(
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


def table_by_run(
    page: Page, title: str, header: list[str], rows: list[tuple[RunData, list[str]]]
) -> None:
    """Rows of several runs get the run's label as their second cell."""
    if len({run for run, _ in rows}) > 1:
        labelled = ([first, run.label, *rest] for run, (first, *rest) in rows)
        page.table([header[0], "Run", *header[1:]], labelled, title=title)
    elif rows:
        page.table(header, (row for _, row in rows), title=title)


def _flat(figures: Table, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in figures.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key} / ")
        elif key != "incidents":
            yield prefix + describe(key).heading, value
