"""The grid operator's side of the `schedule` strategy.

The site's own planner runs on the grid's residual load in place of prices. So the schedule is a
run that has really been simulated, with all its curves, losses and limits.
"""

import warnings
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.reference import takes
from mosaik_flex.base.sources import SeriesFile
from mosaik_flex.core.profile import Profile
from mosaik_flex.ev_site.builders.core_time import within_core_time
from mosaik_flex.ev_site.builders.logs import open_table
from mosaik_flex.ev_site.builders.schedule_file import OperatorSchedule
from mosaik_flex.ev_site.files import relocate
from mosaik_flex.ev_site.results import Result
from mosaik_flex.ev_site.scenario import ScenarioSource, read_scenario
from mosaik_flex.ev_site.site import Site
from mosaik_flex.ev_site.timing import Steps

_HORIZON_H = 48
_TINY_KWH = 1e-6
_MOST_ITERATIONS = 10
_SETTLED_KW = 1e-3


class GridSituation(SeriesFile):
    """The keywords of `make_schedule`, and the file's options. `column` is the residual load."""

    column: str | None = "residual load"
    """The column of the grid's residual load, in kW unless its header says otherwise."""
    curtailment_column: str | None = None
    """The column of curtailed power, with either sign. By default one with `curtail` in its name,
    if there is one."""
    row_per_step: bool = False
    """Ignore the file's times, and lay one row on each step from the scenario's start."""
    individual: bool = False
    """Also give each vehicle a schedule, for `LOAD_STRAT` 'individual'."""
    allow_negative_soc: bool = False
    """As the option `ALLOW_NEGATIVE_SOC`."""


class _Plan(NamedTuple):
    result: Result
    vehicles_kw: dict[str, Floats]


@takes(GridSituation, without=["file"])
def make_schedule(
    scenario: ScenarioSource, grid_situation: str | PathLike[str], **parameters: Any
) -> OperatorSchedule:
    """Plan the site's power so that it flattens a grid's residual load.

    Parameters
    ----------
    scenario : path or dict
        A SpiceEV scenario with one connector.
    grid_situation : path
        A table of the grid's residual load R and, optionally, its curtailment C.

    Returns
    -------
    OperatorSchedule
        The power of a simulated run, so it keeps all charging curves and limits.

    Notes
    -----
    Looking 48 hours ahead, and subject to the departures, the site's power P minimises::

        sum over t of (L[t] + P[t])^2,   L = min(R, 0) - C where C > 0, and else L = R

    The files are those of `generate_schedule` in SpiceEV (Reiner Lemoine Institut).
    """
    settings = GridSituation.parse({**parameters, "file": grid_situation}, "make_schedule")
    document = _without_schedule(scenario)
    site = read_scenario(document)
    connector, *others = site.components.grid_connectors
    if others:
        raise InputError(
            f"scenario: has the connectors {connector!r} and {others[0]!r}, but a schedule file "
            "serves one. Split the scenario."
        )
    residual_kw, curtailment_kw = _read_grid(settings, site.steps)
    # Curtailed power is a surplus, whatever the residual load says.
    load_kw = np.where(curtailment_kw > 0, np.minimum(residual_kw, 0), residual_kw) - curtailment_kw
    load_kw += site.timeline["load_kw"][0] - site.timeline["generation_kw"][0]

    plan = _plan(document, load_kw, settings.individual, settings.allow_negative_soc)
    if not (settings.individual or site.timeline["in_core_time"].all()):
        bound = _plan(within_core_time(document, site), load_kw, False, allow_negative_soc=True)
        if bound.result.missing_kwh <= plan.result.missing_kwh + _TINY_KWH:
            plan = bound
        else:
            note = "The core standing time is too short, so the schedule counts on whole stays."
            warnings.warn(note, stacklevel=2)
    if not settings.individual:
        plan = _Plan(_fixed_point(document, plan.result, settings.allow_negative_soc), {})
    if missed := plan.result.missed_departures:
        note = f"Departures that the schedule cannot serve: {missed}."
        warnings.warn(f"{note} They lack {plan.result.missing_kwh:.1f} kWh.", stacklevel=2)

    times = [site.steps.at(step * site.steps.step_s) for step in range(site.steps.count)]
    if datetime.fromisoformat(str(document["scenario"]["start_time"])).tzinfo is None:
        times = [time.replace(tzinfo=None) for time in times]
    return OperatorSchedule(
        times=[time.isoformat() for time in times],
        step_s=site.steps.step_s,
        connector=connector,
        power_kw=plan.result.power_kw,
        charge=(curtailment_kw > 0) | (load_kw < 0),
        residual_load_kw=residual_kw,
        curtailment_kw=curtailment_kw,
        vehicles_kw=plan.vehicles_kw,
        _document=document,
    )


def _without_schedule(source: ScenarioSource) -> dict[str, Any]:
    """The scenario as a dict with absolute paths, and without any earlier schedule."""
    given = relocate({"scenario": source}, str, Path())["scenario"]
    try:
        document = {("components" if k == "constants" else k): v for k, v in given.items()}
        events = {k: v for k, v in (document.get("events") or {}).items() if v}
        events.pop("schedule_from_csv", None)
        events["grid_operator_signals"] = [
            {k: v for k, v in signal.items() if k != "target"}
            for signal in events.get("grid_operator_signals", [])
        ]
        events["vehicle_events"] = [
            event for event in events.get("vehicle_events", []) if event["event_type"] != "schedule"
        ]
    except (AttributeError, KeyError, TypeError):
        # The scenario's reader names the place.
        read_scenario(source)
        raise
    return document | {"events": events}


def _read_grid(settings: GridSituation, steps: Steps) -> tuple[Floats, Floats]:
    """The residual load and the curtailment in each step."""
    clock = Clock.of(steps.start.isoformat(), steps.step_s)
    options = settings.model_dump(include=set(SeriesFile.model_fields))
    if settings.row_per_step:
        options |= {"start": steps.start.isoformat(), "step_s": clock.step_size}

    def read(column: str | None) -> Floats:
        source = SeriesFile.parse(options | {"column": column})
        try:
            profile = Profile.of(source, clock, "grid situation", "kW")
            profile.require(steps.count, clock)
        except InputError as error:
            if settings.row_per_step or "does not cover" not in str(error):
                raise
            raise InputError(f"{error} To ignore the file's times, set row_per_step.") from None
        return profile.window(0, steps.count)

    residual_kw = read(settings.column)
    has_curtailment = any("curtail" in name.lower() for name in open_table(settings).columns)
    if not (settings.curtailment_column or has_curtailment):
        return residual_kw, np.zeros(steps.count)
    curtailment_kw = read(settings.curtailment_column or "curtail")
    if curtailment_kw.min() < 0 < curtailment_kw.max():
        low, high = (
            steps.label(int(i)) for i in (curtailment_kw.argmin(), curtailment_kw.argmax())
        )
        raise InputError(
            f"{settings.file}: the curtailment is negative at {low} and positive at {high}. "
            "Give it one sign throughout."
        )
    return residual_kw, np.abs(curtailment_kw)


def _plan(
    document: dict[str, Any], load_kw: Floats, individual: bool, allow_negative_soc: bool
) -> _Plan:
    """Run the site so that it lowers the sum of the squares of `load_kw` and its flexible power."""
    options = {
        "HORIZON": _HORIZON_H,
        "perfect_foresight": True,
        "ALLOW_NEGATIVE_SOC": allow_negative_soc,
    }
    site = Site(document, "balanced_market", options)
    # One more kW, drawn or fed in, costs as much as the load that it meets.
    moments = site.state.timeline[0]
    moments["price"], moments["price_slope"], moments["price_known"] = load_kw, 1.0, 0
    site.state.connectors["sells"] = True
    names = site.scenario.names[: len(site.scenario.components.vehicles)] if individual else []
    vehicles_kw = np.empty((len(names), len(load_kw)))
    for step in range(len(load_kw)):
        site.run_to(step + 1)
        vehicles_kw[:, step] = site.state.units["power_kw"][: len(names)]
    return _Plan(site.result(), dict(zip(names, vehicles_kw, strict=True)))


def _fixed_point(document: dict[str, Any], planned: Result, allow_negative_soc: bool) -> Result:
    """Replace a collective schedule by what the strategy makes of it, until the two agree.

    The strategy shares the power in its own way, so a battery may lack what the plan takes from it.
    """
    for _ in range(_MOST_ITERATIONS):
        site = Site(document, "schedule", {"ALLOW_NEGATIVE_SOC": allow_negative_soc})
        moments = site.state.timeline[0]
        moments["target_kw"], moments["target_known"] = planned.power_kw, 0
        site.run_to(len(moments))
        before, planned = planned, site.result()
        if np.abs(planned.power_kw - before.power_kw).max() < _SETTLED_KW:
            break
    return planned
