"""A charging site that is stepped through its scenario, with or without mosaik."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex.ev_site.assembly import assemble
from mosaik_flex.ev_site.kernels import records
from mosaik_flex.ev_site.kernels.step import advance, find_bands
from mosaik_flex.ev_site.parameters import Options
from mosaik_flex.ev_site.results import Result, connector_result
from mosaik_flex.ev_site.scenario import ScenarioSource, read_scenario
from mosaik_flex.ev_site.strategies.custom import Strategy, consult, find_strategy

_ALLOW = "Shorten the trip, or set the option ALLOW_NEGATIVE_SOC."


class Site:
    """Between two steps, the events of the next have acted and its strategy has asked for power."""

    def __init__(
        self,
        scenario: ScenarioSource,
        strategy: str | Strategy,
        options: Mapping[str, Any] | None,
        clock: Clock | None = None,
    ) -> None:
        checked = Options.parse(options or {}, "options")
        self._own_strategy = find_strategy(strategy)
        self.strategy = "custom" if self._own_strategy else str(strategy)
        self.scenario = read_scenario(scenario, clock)
        self.state = assemble(self.scenario, None if self._own_strategy else self.strategy, checked)
        self.step = -1
        """The next step to deliver. -1 until the first is prepared."""
        self._is_coupled = clock is not None
        self._status = self.state.status[0]
        if not checked.ALLOW_NEGATIVE_SOC:
            self._refuse_long_trips()

    def run_to(self, end: int, renew: bool = False) -> None:
        """Deliver the steps before `end`. With `renew`, the next one's inputs have changed."""
        if self._own_strategy is None:
            self._advance(end, renew)
            return
        if renew:
            self._advance(self.step, True)
            self._consult(self._own_strategy)
        while self.step < end:
            self._advance(self.step + 1, False)
            self._consult(self._own_strategy)

    def most_flexible_kw(self) -> float:
        """The power of all stations and batteries, as far as their connectors carry it."""
        state = self.state
        batteries = state.units[state.units["is_battery"]]
        owners = np.append(state.stations["connector"], batteries["connector"])
        powers_kw = np.append(state.stations["max_kw"], batteries["station_kw"])
        installed_kw = np.bincount(owners, powers_kw, len(state.connectors))
        return float(np.minimum(installed_kw, state.connectors["rating_kw"]).sum())

    def result(self) -> Result:
        """What the steps so far have given."""
        scenario, report = self.scenario, self.state.report[0]
        timesteps = self.state.timeline[:, : max(self.step, 0)]
        rows = zip(scenario.components.grid_connectors, timesteps, strict=True)
        socs = self.state.units["end_soc" if self.step > 0 else "soc"].tolist()
        return Result(
            strategy=self.strategy,
            start=scenario.steps.start,
            step_s=scenario.steps.step_s,
            power_kw=timesteps["power_kw"].sum(axis=0),
            departures=int(report["departures"]),
            missed_departures=int(report["missed"]),
            missing_kwh=float(report["missing_kwh"]),
            connectors={name: connector_result(name, row, scenario) for name, row in rows},
            final_soc=dict(zip(scenario.names, socs, strict=True)),
        )

    def _advance(self, end: int, renew: bool) -> None:
        advance(self.state, self.step, end, renew, self._is_coupled)
        self.step = end
        # A fault in the prepared step is none of a run that ends before it.
        if self._status["fault"] != records.NO_FAULT and self._status["fault_step"] < end:
            raise InputError(self._describe_fault())

    def _consult(self, strategy: Strategy) -> None:
        if self.step < self.scenario.steps.count:
            consult(strategy, self.scenario, self.state, self.step)
            find_bands(self.state, self.step)

    def _describe_fault(self) -> str:
        step, index = int(self._status["fault_step"]), int(self._status["fault_index"])
        when, value = self.scenario.steps.label(step), self._status["fault_value"]
        if self._status["fault"] == records.EMPTY_VEHICLE:
            return (
                f"vehicle {self.scenario.names[index]!r} at {when}: its trip took more than it had "
                f"charged, so its state of charge is {value:.3f}. {_ALLOW}"
            )
        name = list(self.scenario.components.grid_connectors)[index]
        timestep = self.state.timeline[index, step]
        return (
            f"connector {name!r} at {when}: the fixed load of {timestep['load_kw']:g} kW exceeds "
            f"its limit of {timestep['cap_kw']:g} kW, and generation and storage leave "
            f"{value:g} kW. Raise max_power, or lower the load."
        )

    def _refuse_long_trips(self) -> None:
        events, steps = self.scenario.events, self.scenario.steps
        is_too_long = events["trip_soc"] < -1 - self._status["tolerance"]
        for event in events[is_too_long & (events["step"] < steps.count)][:1]:
            raise InputError(
                f"vehicle {self.scenario.names[event['vehicle']]!r} at "
                f"{steps.label(int(event['step']))}: its trip takes {-event['trip_soc']:g} times "
                f"what its battery holds. {_ALLOW}"
            )
