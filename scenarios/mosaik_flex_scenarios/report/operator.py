"""What the report says of a grid operator: its limits, and what they cost each resource."""

from mosaik_flex_scenarios.report.labels import as_text, describe, plugin_figures
from mosaik_flex_scenarios.report.page import Curve, Page
from mosaik_flex_scenarios.report.run_data import RunData

_BOUNDS = {"P_limit": "#c00", "P_floor": "#7b3fb0"}
_COSTS = {
    "flexible_cost_eur": "More cost of flexible energy [EUR]",
    "energy_mwh": "More energy drawn [MWh]",
    "imbalance_mwh": "More imbalance [MWh]",
}


def limit_curves(run: RunData, name: str) -> list[Curve]:
    """A resource's limit and floor, in the step that they bind, which follows that of sending."""
    lines = {bound: {"color": color, "dash": "dot"} for bound, color in _BOUNDS.items()}
    curves = [run.curve(bound, "resource", name, bound, line=line) for bound, line in lines.items()]
    return [c._replace(values=c.values[:-1], start_s=c.start_s + c.step_s) for c in curves]


def compare_limited_power(page: Page, runs: list[RunData], name: str) -> None:
    """The resource's power and limits in each variant that has an operator."""
    for run in filter(_is_limited, runs[1:]):
        if name in run.plotted:
            power = run.curve("P", "resource", name, "P", line={"color": "#173753", "width": 1.3})
            curves = [power, *limit_curves(run, name)]
            page.time_chart(f"Power and limits ({run.label})", "MW", curves, height=220)


def grid_costs(page: Page, runs: list[RunData]) -> None:
    """Each run with an operator against the first without one."""
    limited = list(filter(_is_limited, runs))
    free = next((run for run in runs if run not in limited), None)
    if free is None or not limited:
        return
    pairs = [
        (name, run, own, free.summary["resources"][name])
        for name in free.summary["resources"]
        for run in limited
        if (own := run.summary["resources"].get(name))
    ]
    duties = [key for key in limited[0].summary["key_figures"] if key in plugin_figures()]
    rows = (
        [name, run.label]
        + [
            as_text(own[key] - other[key] if key in own and key in other else None)
            for key in _COSTS
        ]
        + [as_text(own.get("plugin", {}).get(key)) for key in duties]
        for name, run, own, other in pairs
    )
    page.heading("What the grid cost each resource")
    page.table(["Resource", "Run", *_COSTS.values(), *(describe(k).heading for k in duties)], rows)
    page.text(
        f"More is against the run {free.label}, which has no operator. A resource that drew less "
        "energy has paid less for it, but ends emptier or has left a duty open."
    )


def _is_limited(run: RunData) -> bool:
    return bool(run.grid and run.grid.get("limits"))
