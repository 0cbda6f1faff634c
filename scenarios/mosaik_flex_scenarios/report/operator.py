"""What the report says of a grid operator: its limits, and what they cost each resource."""

from mosaik_flex_scenarios.report.labels import as_text, describe
from mosaik_flex_scenarios.report.page import DARK, Curve, Page
from mosaik_flex_scenarios.report.run_data import RunData

_BOUNDS = {"P_limit": "#c00", "P_floor": "#7b3fb0"}
_CURTAILED = {"color": "#00a0b8", "width": 1, "dash": "dash"}
_COST = "flexible_cost_eur"
_COSTS = {
    _COST: "More cost of flexible energy [EUR]",
    "energy_mwh": "More energy drawn [MWh]",
    "imbalance_mwh": "More imbalance [MWh]",
}
_MOST_WORST = 5


def limit_curves(run: RunData, *key: str) -> list[Curve]:
    """Limit and floor, in the step that they bind, which follows that of sending."""
    lines = {bound: {"color": color, "dash": "dot"} for bound, color in _BOUNDS.items()}
    curves = [run.curve(bound, *key, bound, line=line) for bound, line in lines.items()]
    step_s = run.grid.get("operator_step_s", run.results.step_s)
    rows = round(step_s / run.results.step_s)
    curves = [c._replace(values=c.values[:-rows], start_s=c.start_s + step_s) for c in curves]
    if key[0] == "kind" and len(run.ids(run.kinds[key[1]])) > 1:
        # Limits have a sum only while every entity has one.
        curves.append(run.curve("curtailed", *key, "curtailed", line=_CURTAILED))
    return curves


def compare_limited_power(page: Page, runs: list[RunData], kind: str) -> None:
    """The kind's power and limits in each variant that has an operator."""
    for run in filter(_is_limited, runs[1:]):
        curves = [run.curve("P", "kind", kind, "P", line=DARK), *limit_curves(run, "kind", kind)]
        page.time_chart(f"Power and limits ({run.label})", "MW", curves, height=220)


def grid_costs(page: Page, runs: list[RunData]) -> None:
    """Each run with an operator against the first without one."""
    limited = list(filter(_is_limited, runs))
    free = next((run for run in runs if run not in limited), None)
    if free is None or not limited:
        return
    duties = limited[0].duties
    header = ["Resource", "Run", *_COSTS.values(), *(describe(key).heading for key in duties)]
    costs = {run: _costs(run, free, duties) for run in limited}

    def row(label: str, run: RunData, names: list[str]) -> list[str]:
        own = [costs[run][name] for name in names if name in costs[run]]
        columns = ([each[key] for each in own if key in each] for key in (*_COSTS, *duties))
        return [label, run.label, *(as_text(sum(values) if values else None) for values in columns)]

    page.heading("What the grid cost each resource")
    pairs = [(kind, run) for kind in free.kinds for run in limited if kind in run.kinds]
    page.table(header, (row(kind, run, run.kinds[kind]) for kind, run in pairs))
    if free.is_grouped:
        worst = [
            row(name, run, [name])
            for run, own in costs.items()
            for name in sorted(own, key=lambda name: -own[name].get(_COST, 0))[:_MOST_WORST]
            if own[name].get(_COST, 0) > 0
        ]
        if worst:
            page.table(header, worst, title="The resources that paid most")
    page.text(
        f"More is against the run {free.label}, which has no operator. A resource that drew less "
        "energy has paid less for it, but ends emptier or has left a duty open."
    )


def _costs(run: RunData, free: RunData, duties: list[str]) -> dict[str, dict[str, float]]:
    """For each resource that both runs have."""
    return {
        name: {key: own[key] - other[key] for key in _COSTS if key in own and key in other}
        | {key: own[key] for key in duties if key in own}
        for name, own in run.figures.items()
        if (other := free.figures.get(name))
    }


def _is_limited(run: RunData) -> bool:
    return bool(run.grid.get("limits"))
