"""The network, drawn by each branch's highest loading."""

import math
from collections import defaultdict
from typing import Any

from mosaik_flex_scenarios.report.page import Page, plot_text
from mosaik_flex_scenarios.report.run_data import RunData

# Upper bound as a share of the limit, colour and width.
_CLASSES = ((0.5, "#2a9d6f", 2), (0.8, "#d9b300", 3), (1.0, "#e07b00", 4), (math.inf, "#c00", 6))


def draw_network(page: Page, run: RunData, title: str) -> None:
    grid = run.grid
    assert grid is not None
    limit = grid["max_loading_percent"]
    places = {bus["id"]: (bus["x"], bus["y"]) for bus in grid["buses"]}
    data: list[dict[str, Any]] = []
    lower = -math.inf
    for share, colour, width in _CLASSES:
        upper = share * limit
        points: list[tuple[Any, Any, str]] = []
        for branch, peak, hours in zip(
            grid["branches"], run.strain.peak_percent, run.strain.overload_h, strict=True
        ):
            if lower < (0 if math.isnan(peak) else peak) <= upper:
                (x0, y0), (x1, y1) = places[branch["from"]], places[branch["to"]]
                about = f"{plot_text(branch['name'])}: up to {peak:.0f} %, {hours:g} h overloaded"
                middle = ((x0 + x1) / 2, (y0 + y1) / 2, about)
                points += [(x0, y0, ""), middle, (x1, y1, ""), (None, None, "")]
        name = f"over {lower:g} %" if math.isinf(upper) else f"to {upper:g} %"
        line = {"color": colour, "width": width}
        data.append(_scatter(points or [(None, None, "")], name, mode="lines", line=line))
        lower = upper

    buses = [
        (bus["x"], bus["y"], f"{plot_text(bus['name'])}: {low:.3f} to {high:.3f} pu")
        for bus, low, high in zip(
            grid["buses"], run.strain.lowest_pu, run.strain.highest_pu, strict=True
        )
    ]
    data.append(_scatter(buses, "bus", mode="markers", marker={"color": "#334", "size": 6}))
    hosts = defaultdict(list)
    for name, resource in run.layout["resources"].items():
        for bus in {grid["placements"][label] for label in resource["placements"]}:
            hosts[bus].append(plot_text(name))
    labels = [(*places[bus], _some(names)) for bus, names in hosts.items()]
    square = {"color": "#1c6fb8", "size": 11, "symbol": "square"}
    data.append(
        _scatter(labels, "resources", mode="markers+text", marker=square, textposition="top right")
        | {"hoverinfo": "skip", "cliponaxis": False}
    )
    hidden = {"visible": False}
    layout = {"xaxis": hidden, "yaxis": hidden, "margin": {"l": 20, "r": 80, "t": 50, "b": 10}}
    page.plot(title, data, layout, height=520)


def _some(names: list[str]) -> str:
    return ", ".join(names[:2]) + (f" and {len(names) - 2} more" if len(names) > 2 else "")


def _scatter(points: list[Any], name: str, **style: Any) -> dict[str, Any]:
    x, y, text = ([point[axis] for point in points] for axis in range(3))
    trace = {"type": "scatter", "name": name, "x": x, "y": y, "text": text, "hoverinfo": "text"}
    return trace | style
