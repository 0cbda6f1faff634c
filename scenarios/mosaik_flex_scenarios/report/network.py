"""The network, drawn by each branch's highest loading."""

import math
from collections import defaultdict
from typing import Any

from mosaik_flex_scenarios.report.labels import some
from mosaik_flex_scenarios.report.page import Page, plot_text
from mosaik_flex_scenarios.report.run_data import RunData

# Upper bound as a share of the limit, colour and width.
_CLASSES = ((0.5, "#2a9d6f", 2), (0.8, "#d9b300", 3), (1.0, "#e07b00", 4), (math.inf, "#c00", 6))
_MOST_LABELS = 24
_MANY_BUSES = 60
_GAP = (None, None, "")
Places = dict[str, tuple[float, float]]


def draw_network(page: Page, run: RunData, title: str) -> None:
    places = {bus["id"]: (bus["x"], bus["y"]) for bus in run.grid["buses"]}
    is_large = len(places) > _MANY_BUSES
    size = 0.6 if is_large else 1
    data = [*_branches(run, places, size), *_buses(run, places, size)]
    hidden = {"visible": False}
    layout = {
        **{"xaxis": hidden, "yaxis": hidden, "hovermode": "closest"},
        "margin": {"l": 20, "r": 20 if is_large else 80, "t": 50, "b": 10},
    }
    page.plot(title, data, layout, height=620 if is_large else 520, wide=is_large)


def _branches(run: RunData, places: Places, size: float) -> list[dict[str, Any]]:
    couplers = run.grid.get("couplers", ())
    points = [p for a, b in couplers for p in ((*places[a], ""), (*places[b], ""), _GAP)]
    line = {"color": "#8793a0", "width": 1}
    data = [_scatter(points, "closed switch", mode="lines", line=line)]
    strained = (run.grid["branches"], run.strain.peak_percent, run.strain.overload_h)
    lower = -math.inf
    for share, colour, width in _CLASSES:
        upper = share * run.grid["max_loading_percent"]
        points, circles = [], []
        for branch, peak, hours in zip(*strained, strict=True):
            if lower < (0 if math.isnan(peak) else peak) <= upper:
                (x0, y0), (x1, y1) = places[branch["from"]], places[branch["to"]]
                state = f"up to {peak:.0f} %, {hours:g} h overloaded"
                about = f"{plot_text(branch['name'])}: {'no result' if math.isnan(peak) else state}"
                middle = ((x0 + x1) / 2, (y0 + y1) / 2, about)
                points += [(x0, y0, ""), middle, (x1, y1, ""), _GAP]
                # Both sides of a transformer often stand on the same spot.
                circles += [middle] if branch["kind"] == "transformer" else []
        name = f"over {lower:g} %" if math.isinf(upper) else f"to {upper:g} %"
        line = {"color": colour, "width": width * size}
        data.append(_scatter(points or [_GAP], name, mode="lines", line=line, legendgroup=name))
        ring = {"symbol": "circle-open", "size": 18, "color": colour, "line": {"width": 3}}
        data.append(_scatter(circles, name, marker=ring, legendgroup=name, showlegend=False))
        lower = upper
    return data


def _buses(run: RunData, places: Places, size: float) -> list[dict[str, Any]]:
    hosts = defaultdict(list)
    for name in run.resources:
        for bus in dict.fromkeys(run.ids([name], "placements")):
            hosts[bus].append(plot_text(name))
    plain, hosting, outside = (list[Any]() for _ in range(3))
    strain = run.strain
    for bus, low, high, hours in zip(
        run.grid["buses"], strain.lowest_pu, strain.highest_pu, strain.outside_h, strict=True
    ):
        state = "no result" if math.isnan(low) else f"{low:.3f} to {high:.3f} pu"
        names = hosts.get(bus["id"], [])
        point = (*places[bus["id"]], f"{plot_text(bus['name'])}: {state}<br>{some(names, 4)}")
        (hosting if names else plain).append(point)
        if hours:
            outside.append(point)
    diamond = {"color": "#7b3fb0", "size": 15 * size, "symbol": "diamond-open"}
    data = [
        _scatter(plain, "bus", marker={"color": "#334", "size": 6 * size**2}),
        _scatter(
            hosting,
            "resources",
            marker={"color": "#1c6fb8", "size": 11 * size**2, "symbol": "square"},
        ),
        _scatter(outside, "voltage outside its band", marker=diamond),
    ]
    if len(hosts) <= _MOST_LABELS:
        labels = [(*places[bus], " " + some(names, 2)) for bus, names in hosts.items()]
        text = {"mode": "text", "textposition": "top right", "cliponaxis": False}
        data.append(_scatter(labels, "", hoverinfo="skip", showlegend=False, **text))
    return data


def _scatter(points: list[Any], name: str, **style: Any) -> dict[str, Any]:
    x, y = ([p[axis] and float(f"{p[axis]:.9g}") for p in points] for axis in range(2))
    trace = {"type": "scatter", "mode": "markers", "name": name, "hoverinfo": "text"}
    return trace | {"x": x, "y": y, "text": [point[2] for point in points]} | style
