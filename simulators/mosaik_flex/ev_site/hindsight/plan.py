"""The plan with hindsight, and how far a run is from it."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.base.errors import InputError
from mosaik_flex.ev_site.files import TariffSource
from mosaik_flex.ev_site.hindsight.goals import Charges, Goal, charges_of
from mosaik_flex.ev_site.hindsight.programme import Programme
from mosaik_flex.ev_site.hindsight.units import UnitModel
from mosaik_flex.ev_site.kernels.records import Records
from mosaik_flex.ev_site.results import Result
from mosaik_flex.ev_site.scenario import ScenarioSource
from mosaik_flex.ev_site.site import Site
from mosaik_flex.ev_site.timeline import has_signal

_SLACK_KWH = 1e-6
_INFEASIBLE = 2
_SIGNALS = {
    "peak_in_windows": "peak load window",
    "energy_outside_windows": "windows",
    "schedule_deviation": "schedule",
}


@dataclass(frozen=True)
class Hindsight:
    """The best plan for a run that is known in full. Powers are in kW, one value a step.

    Attributes
    ----------
    value : float
        Its goal's value, summed over the connectors. `score` gives the same figure for a run.
    missing_kwh : float
        What the vehicles' batteries lack at their departures, at the least.
    power_kw : ndarray
        The sum over the connectors.
    connectors_kw, units_kw : dict
        The power of each connector, and of each vehicle and battery, by id.
    """

    value: float
    missing_kwh: float
    power_kw: Floats
    connectors_kw: dict[str, Floats]
    units_kw: dict[str, Floats]
    _charges: dict[str, Charges] = field(repr=False)

    def score(self, result: Result) -> float:
        """The goal's value for a run of the same scenario."""
        is_alike = result.connectors.keys() == self._charges.keys()
        if not is_alike or len(result.power_kw) != len(self.power_kw):
            raise InputError("result: has other connectors or steps. Run the same scenario.")
        return sum(c.total(result.connectors[name].power_kw) for name, c in self._charges.items())


def plan_with_hindsight(
    scenario: ScenarioSource,
    goal: Goal = "cost",
    options: Mapping[str, Any] | None = None,
    *,
    tariff: TariffSource | None = None,
) -> Hindsight:
    """Plan a site's whole run as one linear programme, as a bound for the strategies.

    It first makes the energy that departures lack as small as it can, and then the goal.

    Parameters
    ----------
    scenario : path or dict
        As for `simulate`.
    goal : str, default 'cost'
        'cost' (the bill, as `balanced_market` lowers it), 'peak' in kW (`peak_shaving`),
        'peak_in_windows' in kW (`peak_load_window`), 'energy_outside_windows' in kWh
        (`flex_window`) or 'schedule_deviation' in kWh (`schedule`).
    options : dict, optional
        As for `simulate`. `CONCURRENCY` and `time_windows` count.
    tariff : Tariff, dict or path, optional
        For the goal 'cost'. By default energy costs the scenario's price, and feed-in is unpaid.

    Returns
    -------
    Hindsight

    Notes
    -----
    The programme is a relaxation. A curve counts with its highest power, and minimum powers and
    `number_cs` are left out. It uses V2G for every goal, empties the batteries at the end, and
    owes nothing to a vehicle that stays beyond it. So no strategy that serves every departure
    beats it, but none may be able to reach it.
    """
    site = Site(scenario, "greedy", {"ALLOW_NEGATIVE_SOC": True, **(options or {})}, tariff=tariff)
    state, names = site.state, list(site.scenario.components.grid_connectors)
    charges = [charges_of(goal, row, site.scenario.steps, site.tariff) for row in state.timeline]
    if goal in _SIGNALS and not has_signal(state.timeline, _SIGNALS[goal]).any():
        raise InputError(
            f"goal {goal!r}: the run has no {_SIGNALS[goal]}. Add that, or choose another goal."
        )

    programme = Programme()
    added = [_add_connector(programme, *pair) for pair in zip(state.timeline, charges, strict=True)]
    balances, powers = np.array(added).swapaxes(0, 1)
    units = [UnitModel(programme, state, unit, balances) for unit in state.units]
    shortfalls = np.array([x for unit in units for x in unit.shortfalls], np.int64)
    fullest = _solve(programme, np.bincount(shortfalls, minlength=programme.width).astype(float))
    missing_kwh = max(float(fullest[shortfalls].sum()), 0.0)
    programme.add(programme.constraints(0.0, missing_kwh + _SLACK_KWH), shortfalls, 1.0)
    solution = _solve(programme)

    powers_kw = solution[powers]
    return Hindsight(
        sum(each.total(kw) for each, kw in zip(charges, powers_kw, strict=True)),
        missing_kwh,
        powers_kw.sum(axis=0),
        dict(zip(names, powers_kw, strict=True)),
        {name: x.power_kw(solution) for name, x in zip(site.scenario.names, units, strict=True)},
        dict(zip(names, charges, strict=True)),
    )


def _add_connector(programme: Programme, timesteps: Records, charges: Charges) -> tuple[Ints, Ints]:
    """Return the constraints to which units add their power, and the variables of its own."""
    cap_kw, base_kw = timesteps["cap_kw"], timesteps["load_kw"] - timesteps["generation_kw"]
    power = programme.variables(-cap_kw, cap_kw)
    curtailed = programme.variables(0.0, (-base_kw - cap_kw).clip(min=0))
    balances = programme.constraints(base_kw, base_kw)
    programme.add(balances, power, 1.0)
    programme.add(balances, curtailed, -1.0)

    span_kw = cap_kw + np.abs(charges.target_kw)
    above = programme.variables(0.0, span_kw, charges.above)
    below = programme.variables(0.0, span_kw, charges.below)
    split = programme.constraints(charges.target_kw, charges.target_kw)
    for variables, sign in ((power, 1.0), (above, -1.0), (below, 1.0)):
        programme.add(split, variables, sign)
    # Where feed-in earns more than drawing costs, a step must choose one of them.
    concave = np.flatnonzero(charges.above + charges.below < 0)
    draws = programme.variables(np.zeros(len(concave)), 1.0, is_whole=True)
    for variables, sign, most_kw in ((above, -1, 0.0), (below, 1, span_kw[concave])):
        either = programme.constraints(np.full(len(concave), -math.inf), most_kw)
        programme.add(either, variables[concave], 1.0)
        programme.add(either, draws, sign * span_kw[concave])

    counted = np.flatnonzero(charges.period >= 0)
    peaks = programme.variables(0.0, math.inf, charges.per_peak_kw)
    under_peak = programme.constraints(np.full(len(counted), -math.inf), 0.0)
    programme.add(under_peak, power[counted], 1.0)
    programme.add(under_peak, peaks[charges.period[counted]], -1.0)
    return balances, power


def _solve(programme: Programme, other_costs: Floats | None = None) -> Floats:
    solved = programme.solve(other_costs)
    if solved.status == _INFEASIBLE:
        raise InputError(
            "scenario: no plan keeps the fixed load within the connector's limit. "
            "Raise max_power, or lower the load."
        )
    if solved.x is None:
        raise InputError(f"scenario: no plan was found. {solved.message} Shorten the run.")
    if not solved.success:
        warnings.warn(
            f"The search for the plan ran out of time, up to {solved.mip_gap:.2%} from the best.",
            stacklevel=3,
        )
    return np.asarray(solved.x, np.float64)
