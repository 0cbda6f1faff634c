"""An HTML page of headings, tables and charts. All text passes through `escape` here."""

import base64
import json
import zlib
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mosaik_flex_scenarios.report.labels import Figure

_HERE = Path(__file__).parent
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)
_MOST_EXACT_VALUES = 1_000_000
_DAY_S = 86_400
GREY = {"color": "#8793a0", "width": 1.2}
DARK = {"color": "#173753", "width": 1.3}


class Curve(NamedTuple):
    """One value a step, from `start_s` in seconds since 1970."""

    name: str
    values: NDArray[np.float32]
    start_s: float
    step_s: float
    line: Mapping[str, Any] | None = None
    """Plotly's style for the line."""
    fill: str | None = None
    """A colour for the area between it and the curve before."""


def plot_text(text: object) -> str:
    """Plotly reads tags in its labels, links among them."""
    return escape(str(text), quote=False)


class Page:
    def __init__(self, title: str, zone: tzinfo = UTC) -> None:
        self._title = title
        self.zone = zone
        self._sections: list[str] = []
        self._body: list[str] = []
        self._charts: list[dict[str, Any]] = []

    def section(self, title: str) -> None:
        anchor = f"section-{len(self._sections)}"
        self._sections.append(f'<a href="#{anchor}">{escape(title)}</a>')
        self._body.append(f'<h2 id="{anchor}">{escape(title)}</h2>')

    def heading(self, title: str) -> None:
        self._body.append(f"<h3>{escape(title)}</h3>")

    def text(self, text: str, *, warning: bool = False) -> None:
        self._body.append(f'<p class="{"warning" if warning else "note"}">{escape(text)}</p>')

    def cards(self, figures: Iterable[Figure]) -> None:
        cards = (
            f"<div><dt>{escape(f.label)}</dt>"
            f"<dd>{escape(f.text)} <small>{escape(f.unit)}</small></dd></div>"
            for f in figures
        )
        self._body.append(f'<dl class="cards">{"".join(cards)}</dl>')

    def table(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[str]],
        folded_as: str | None = None,
        title: str = "",
    ) -> None:
        head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
        body = "".join(
            f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in rows
        )
        caption = f"<caption>{escape(title)}</caption>" if title else ""
        html = (
            f'<div class="table"><table>{caption}<thead><tr>{head}</tr></thead>'
            f"<tbody>{body}</tbody></table></div>"
        )
        if folded_as is not None:
            html = f"<details><summary>{escape(folded_as)}</summary>{html}</details>"
        self._body.append(html)

    def time_chart(
        self,
        title: str,
        unit: str,
        curves: Iterable[Curve],
        limits: Sequence[float] = (),
        height: int = 285,
    ) -> None:
        """A chart whose zoom all time charts share. `limits` are drawn as dashed lines."""
        if drawn := [curve for curve in curves if np.isfinite(curve.values).any()]:
            chart = {"curves": drawn, "unit": plot_text(unit), "limits": list(limits)}
            self._add(title, chart, height, wide=True)

    def plot(
        self,
        title: str,
        data: list[Any],
        layout: dict[str, Any],
        height: int = 330,
        wide: bool = False,
    ) -> None:
        """Any plotly figure. Its texts must have passed through `plot_text`."""
        self._add(title, {"data": data, "layout": layout}, height, wide)

    def _add(self, title: str, chart: dict[str, Any], height: int, wide: bool) -> None:
        self._body.append(
            f'<figure class="{"wide" if wide else "half"}"><figcaption>{escape(title)}</figcaption>'
            f'<div id="chart-{len(self._charts)}" class="chart" style="height:{height}px"></div>'
            "</figure>"
        )
        self._charts.append(chart)

    def html(self) -> str:
        from plotly.offline import get_plotlyjs

        curves = [curve for chart in self._charts for curve in chart.get("curves", ())]
        exact = sum(len(curve.values) for curve in curves) <= _MOST_EXACT_VALUES
        content = {
            "zone": plot_text(self.zone),
            "offsets": _offsets(self.zone, curves),
            "charts": [
                chart | {"curves": [_encoded(curve, exact) for curve in chart.get("curves", ())]}
                for chart in self._charts
            ],
        }
        charts = json.dumps(content, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
        style, script = ((_HERE / name).read_text("utf-8") for name in ("page.css", "page.js"))
        return "\n".join(
            [
                '<!doctype html><html lang="en"><head><meta charset="utf-8">',
                f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                '<link rel="icon" href="data:,">',
                f"<title>{escape(self._title)}</title><style>{style}</style></head><body>",
                f"<header><h1>{escape(self._title)}</h1>",
                f"<nav>{''.join(self._sections)}</nav></header>",
                f"<main>{''.join(self._body)}</main>",
                f'<script type="application/json" id="charts">{charts}</script>',
                f"<script>{get_plotlyjs()}</script>",
                f"<script>{script}</script></body></html>",
            ]
        )


def _encoded(curve: Curve, exact: bool) -> dict[str, Any]:
    bits = curve.values.astype("<f4").view("<u4")
    if not exact:
        # Rounds to 14 binary digits, which are four decimal ones.
        bits = (bits + 0x200) & 0xFFFFFC00
    # Bytes of the same significance pack better side by side.
    packed = zlib.compress(bits.astype("<u4").view(np.uint8).reshape(-1, 4).T.tobytes())
    return {
        "name": plot_text(curve.name),
        "start": curve.start_s * 1000,
        "step": curve.step_s * 1000,
        "line": curve.line,
        "fill": curve.fill,
        "values": base64.b64encode(packed).decode(),
    }


def _offsets(zone: tzinfo, curves: list[Curve]) -> list[tuple[int, float]]:
    """From when on the zone is how far ahead of UTC, both in milliseconds."""

    def offset(time_s: int) -> float:
        return (datetime.fromtimestamp(time_s, zone).utcoffset() or timedelta()).total_seconds()

    first = int(min((curve.start_s for curve in curves), default=0))
    last = int(max((c.start_s + len(c.values) * c.step_s for c in curves), default=0))
    changes = [first]
    for day in range(first, last + 1, _DAY_S):
        if (later := offset(day + _DAY_S)) != offset(day):
            seconds = range(day, day + _DAY_S + 1)
            changes.append(day + bisect_left(seconds, True, key=lambda s: offset(s) == later))
    return [(1000 * time_s, 1000 * offset(time_s)) for time_s in changes]
