"""The report of the command `ev`."""

from collections.abc import Iterator, Mapping
from datetime import timedelta, timezone
from pathlib import Path
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.ev_site import Result
from mosaik_flex_scenarios.report.labels import Figure, as_text, describe
from mosaik_flex_scenarios.report.page import Curve, Page

Summary = dict[str, Any]

_MOST_INCIDENTS = 1000
_LABELS = {"drawn_kwh": "Energy drawn", "fed_in_kwh": "Energy fed in", "soc": "State of charge"}


def describe_bills(summary: Summary) -> Iterator[Figure]:
    for name, connector in summary["connectors"].items():
        if bill := connector.get("bill"):
            yield Figure(f"Bill at {name}", f"{bill['total_costs_per_year']:,.2f}", "EUR/year")
        if bill := connector.get("tariff_bill"):
            yield Figure(f"Cost of the run at {name}", f"{bill['total']:,.2f}", bill["currency"])


def ev_page(summary: Summary, result: Result, socs: Mapping[str, Floats], most_plots: int) -> Page:
    """`socs` are the vehicles' states of charge as each step begins."""
    # A scenario's times keep the offset of its start.
    zone = timezone(result.start.utcoffset() or timedelta())
    page = Page(f"{Path(summary['scenario']).name}: {summary['strategy']}", zone)
    for warning in summary["warnings"]:
        page.text(warning, warning=True)
    page.section("Key figures")
    page.cards(
        [*(_figure(*item) for item in summary["key_figures"].items()), *describe_bills(summary)]
    )
    page.text(
        f"{summary['steps']:,} steps of {result.step_s / 60:g} minutes from {summary['start']}. "
        "Consumption is positive. Drag across a plot to zoom; double-click to go back."
    )
    _incidents(page, summary["incidents"])
    for name, figures in summary["connectors"].items():
        page.section(f"Connector {name}")
        _connector(page, result, name)
        _bills(page, figures)
    if socs:
        page.section("Vehicles")
        troubled = {incident["vehicle"] for incident in summary["incidents"]}
        shown = sorted(socs, key=lambda name: name not in troubled)[: max(most_plots, 0)]
        if len(shown) < len(socs):
            page.text(
                f"{len(shown):,} of {len(socs):,} vehicles are plotted, those with incidents "
                "first. For more, raise --plots."
            )
        for name in shown:
            _vehicle(page, result, name, socs[name])
    return page


def _figure(key: str, value: Any = None) -> Figure:
    figure = describe(key, value)
    return figure._replace(label=_LABELS.get(key, figure.label))


def _local_start_s(result: Result) -> float:
    offset = result.start.utcoffset()
    return result.start.timestamp() + (offset.total_seconds() if offset else 0)


def _incidents(page: Page, incidents: list[Summary]) -> None:
    if incidents:
        page.section("Incidents")
        rows = (
            [as_text(value) for value in (each | {"kind": _figure(each["kind"]).label}).values()]
            for each in incidents[:_MOST_INCIDENTS]
        )
        page.table([_figure(key).heading for key in incidents[0]], rows)
        if len(incidents) > _MOST_INCIDENTS:
            page.text(f"The results file lists all {len(incidents):,}.")


def _connector(page: Page, result: Result, name: str) -> None:
    connector = result.connectors[name]

    def chart(title: str, unit: str, series: dict[str, Floats | None]) -> None:
        curves = [
            Curve(label, values.astype(np.float32), result.start.timestamp(), result.step_s)
            for label, values in series.items()
            if values is not None and (values.any() or label == "Grid")
        ]
        page.time_chart(title, unit, curves)

    powers = {
        "Grid": connector.power_kw,
        "Vehicles": connector.vehicles_kw,
        "Fixed load": connector.fixed_load_kw,
        "Generation": -connector.generation_kw,
        "Batteries": connector.batteries_kw,
        "Schedule": connector.schedule_kw,
        # A limit far above would flatten the other curves.
        "Limit": connector.max_kw if (2 * connector.power_kw >= connector.max_kw).any() else None,
    }
    chart(f"Power at {name}", "kW", powers)
    chart(f"Price at {name}", "per kWh", {"Price": connector.price_eur_per_kwh})


def _bills(page: Page, figures: Summary) -> None:
    if bill := figures.get("bill"):
        page.heading("Bill by the price sheet, for a year that goes on like this run")
        lines = [_figure(key, value) for key, value in bill.items() if value != []]
        page.table(["Item", "Value", "Unit"], lines)
    if bill := figures.get("tariff_bill"):
        page.heading(f"Cost of the run by month, in {bill['currency']}")
        months = bill["months"]
        header = ["Month", *(_figure(key).heading for key in next(iter(months.values())))]
        page.table(header, ([m, *(f"{x:,.2f}" for x in row.values())] for m, row in months.items()))


def _vehicle(page: Page, result: Result, name: str, soc: Floats) -> None:
    """Power and charge while it is plugged in. Only corners are stored, to keep the file small."""
    trace, is_plugged = result.traces[name], ~np.isnan(soc)
    # Each step has a point at its start and one at its end.
    steps = (np.arange(2 * len(soc)) + 1) // 2
    times_ms = 1000 * (_local_start_s(result) + steps * result.step_s)
    power_kw = np.where(is_plugged, trace.power_kw, np.nan).repeat(2)
    percent = 100 * np.column_stack([soc, np.where(is_plugged, trace.soc, np.nan)]).ravel()
    repeats = np.isclose(power_kw[1:-1:2], power_kw[2::2], atol=1e-3, equal_nan=True)
    repeats &= np.isclose(percent[1:-1:2], percent[2::2], atol=1e-2, equal_nan=True)
    keep = ~np.pad(repeats.repeat(2), 1)
    if is_plugged.any():
        first, last = np.flatnonzero(is_plugged)[[0, -1]]
        keep[: 2 * first] = keep[2 * last + 2 :] = False

    def line(label: str, values: Floats, axis: str) -> Summary:
        y = [None if np.isnan(value) else value for value in values[keep].round(3).tolist()]
        return {"name": label, "x": times_ms[keep].tolist(), "y": y, "yaxis": axis, "mode": "lines"}

    lowest = min(float(np.nan_to_num(percent).min()), 0)
    layout = {
        "xaxis": {"type": "date", "title": {"text": f"Time ({page.zone})"}},
        "yaxis": {"title": {"text": "kW"}, "rangemode": "tozero"},
        "yaxis2": {
            **{"title": {"text": "%"}, "range": [lowest, 103]},
            **{"overlaying": "y", "side": "right", "showgrid": False, "automargin": True},
        },
    }
    title = name if is_plugged.any() else f"{name}, never plugged in"
    page.plot(
        title, [line("Power", power_kw, "y"), line("State of charge", percent, "y2")], layout, 270
    )
