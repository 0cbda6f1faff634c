"""Duration curves: for how long a quantity reached each value."""

from collections.abc import Iterable, Sequence

import numpy as np

from mosaik_flex_scenarios.report.page import Curve, Page, plot_text

_POINTS = 200


def duration_chart(
    page: Page,
    title: str,
    unit: str,
    curves: Iterable[Curve],
    limits: Sequence[float] = (),
    *,
    lowest_first: bool = False,
) -> None:
    data = []
    for curve in curves:
        values = np.sort(curve.values[np.isfinite(curve.values)])[:: 1 if lowest_first else -1]
        if len(values):
            # Closer at the start, where the few hours are that a grid is built for.
            spaced = [space(1, len(values), _POINTS) for space in (np.linspace, np.geomspace)]
            steps = np.unique(np.rint(spaced).astype(int))
            x = [0, *(steps * curve.step_s / 3600).tolist()]
            y = [float(f"{value:.6g}") for value in (values[0], *values[steps - 1])]
            data.append({"mode": "lines", "name": plot_text(curve.name), "x": x, "y": y})
    line = {"type": "line", "xref": "paper", "x0": 0, "x1": 1}
    dashed = {"line": {"color": "#c00", "width": 1, "dash": "dash"}}
    layout = {
        "showlegend": len(data) > 1,
        "xaxis": {"title": {"text": f"Hours at or {'below' if lowest_first else 'above'}"}},
        "yaxis": {"title": {"text": unit}},
        "shapes": [line | dashed | {"y0": limit, "y1": limit} for limit in limits],
    }
    if data:
        page.plot(f"Duration curve: {title}", data, layout, height=300)
