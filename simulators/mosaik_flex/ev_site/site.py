"""A charging site that is stepped through its scenario, with or without mosaik."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex.ev_site.assembly import assemble
from mosaik_flex.ev_site.files import TariffSource, load_tariff
from mosaik_flex.ev_site.kernels import records
from mosaik_flex.ev_site.kernels.step import advance, find_bands
from mosaik_flex.ev_site.packing import spans_of
from mosaik_flex.ev_site.parameters import Options
from mosaik_flex.ev_site.results import Result, connector_result, list_incidents
from mosaik_flex.ev_site.scenario import ScenarioSource, read_scenario
from mosaik_flex.ev_site.strategies.custom import Strategy, consult, find_strategy
from mosaik_flex.ev_site.tariff import TariffBill
from mosaik_flex.ev_site.timeline import has_signal
from mosaik_flex.ev_site.window import Pool, Window

_ALLOW = "Shorten the trip, or set the option ALLOW_NEGATIVE_SOC."
_SIGNALS = {
    records.Method.SCHEDULE: ("schedule", "schedule", "Give it one, as make_schedule does."),
    records.Method.FLEX_WINDOW: ("flex_window", "windows", "Give it signals with 'window'."),
    records.Method.PEAK_LOAD_WINDOW: (
        "peak_load_window",
        "peak load window",
        "Check the seasons, grid operator and voltage level in time_windows.",
    ),
}


class Site:
    """Between two steps, the events of the next have acted and its strategy has asked for power."""

    def __init__(
        self,
        scenario: ScenarioSource,
        strategy: str | Strategy,
        options: Mapping[str, Any] | None,
        clock: Clock | None = None,
        tariff: TariffSource | None = None,
    ) -> None:
        checked = Options.parse(options or {}, "options")
        self.own_strategy = find_strategy(strategy)
        self.strategy = "custom" if self.own_strategy else str(strategy)
        self.scenario = read_scenario(scenario, clock)
        name = None if self.own_strategy else self.strategy
        zone = clock.timezone if clock else None
        self.tariff = tariff = None if tariff is None else load_tariff(tariff, zone)
        self.state = assemble(self.scenario, name, checked, tariff, is_coupled=clock is not None)
        self.place = ""
        """In mosaik, what messages begin with."""
        self.step = -1
        """The next step to deliver. -1 until the first is prepared."""
        self.window: Window | None = None
        self._spans = spans_of([self.state])
        if tariff and clock is None:
            for prices in self.state.timeline["price"]:
                tariff.rates(self.scenario.steps, prices)
        if not checked.ALLOW_NEGATIVE_SOC:
            self._refuse_long_trips()

    def archive(self, pool: Pool) -> None:
        """Give up the whole timeline for a window, which a `SiteGroup` then fills and moves."""
        self.window = Window(self.state, pool)
        self.state = self.window.shaped(self.state)
        self.scenario = replace(self.scenario, timeline=self.state.timeline)

    def run_to(self, end: int) -> None:
        """Deliver the steps before `end`."""
        for stop in range(self.step + 1, end + 1) if self.own_strategy else [end]:
            advance(self.state, self._spans, self.step, stop)
            self.step = stop
            status = self.state.status[0]
            # A fault in the prepared step is none of a run that ends before it.
            if status["fault"] != records.NO_FAULT and status["fault_step"] < stop:
                raise InputError(self._describe_fault())
            self.consult()

    def renew(self) -> None:
        """Make the requests for the next step anew, as its inputs have changed."""
        self.state.status["renews"] = True
        advance(self.state, self._spans, self.step, self.step)
        self.consult()

    def consult(self) -> None:
        """Have the user's own strategy, if there is one, request power for the next step."""
        if self.own_strategy and self.step < self.scenario.steps.count:
            consult(self.own_strategy, self.scenario, self.state, self.step, self.place)
            find_bands(self.state, self.step)

    def most_flexible_kw(self) -> float:
        """The power of all stations and batteries, as far as their connectors carry it."""
        state = self.state
        batteries = state.units[state.units["is_battery"]]
        owners = np.append(state.stations["connector"], batteries["connector"])
        powers_kw = np.append(state.stations["max_kw"], batteries["station_kw"])
        installed_kw = np.bincount(owners, powers_kw, len(state.connectors))
        return float(np.minimum(installed_kw, state.connectors["rating_kw"]).sum())

    def socs(self) -> dict[str, float]:
        """Of each vehicle and battery, after the last delivered step."""
        socs = self.state.units["end_soc" if self.step > 0 else "soc"].tolist()
        return dict(zip(self.scenario.names, socs, strict=True))

    def result(self) -> Result:
        """What the steps so far have given."""
        scenario, report = self.scenario, self.state.report[0]
        timesteps = self._timeline()[:, : max(self.step, 0)]
        rows = zip(scenario.components.grid_connectors, timesteps, strict=True)

        return Result(
            strategy=self.strategy,
            start=scenario.steps.start,
            step_s=scenario.steps.step_s,
            power_kw=timesteps["power_kw"].sum(axis=0),
            departures=int(report["departures"]),
            missed_departures=int(report["missed"]),
            missing_kwh=float(report["missing_kwh"]),
            connectors={name: connector_result(name, row, scenario) for name, row in rows},
            incidents=list_incidents(self.state.events, self.step, scenario),
            final_soc=self.socs(),
            tariff_bills=self._tariff_bills(timesteps),
        )

    def warn_of_missing_signals(self) -> None:
        """Inputs may bring a signal, so in mosaik only the end of a run tells."""
        state, names = self.state, np.array([*self.scenario.components.grid_connectors])
        for method, (strategy, signal, cure) in _SIGNALS.items():
            lacks = (state.connectors["method"] == method) & ~state.connectors["is_individual"]
            if lacks.any():
                lacks &= ~has_signal(self._timeline(), signal)
            for name in names[lacks].tolist():
                warnings.warn(
                    f"{self.place}connector {name!r} has no {signal}, so {strategy} only spreads "
                    f"the charging evenly. {cure}",
                    stacklevel=3,
                )

    def _timeline(self) -> records.Records:
        return self.window.whole_timeline(self.state) if self.window else self.state.timeline

    def _tariff_bills(self, timesteps: records.Records) -> dict[str, TariffBill]:
        if self.tariff is None or not timesteps.size:
            return {}
        bills, steps = {}, replace(self.scenario.steps, count=timesteps.shape[1])
        for name, row in zip(self.scenario.components.grid_connectors, timesteps, strict=True):
            try:
                rates = self.tariff.rates(steps, row["price"])
            except InputError as error:
                # Prices may come as inputs, so their lack shows too late to refuse the run.
                warnings.warn(f"connector {name!r} has no bill. {error}", stacklevel=3)
            else:
                bills[name] = self.tariff.bill_at(rates, row["power_kw"], steps.step_s)
        return bills

    def _describe_fault(self) -> str:
        status = self.state.status[0]
        step, index = int(status["fault_step"]), int(status["fault_index"])
        when, value = self.scenario.steps.label(step), status["fault_value"]
        if status["fault"] == records.EMPTY_VEHICLE:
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
        is_too_long = events["trip_soc"] < -1 - self.state.status["tolerance"]
        for event in events[is_too_long & (events["step"] < steps.count)][:1]:
            raise InputError(
                f"vehicle {self.scenario.names[event['vehicle']]!r} at "
                f"{steps.label(int(event['step']))}: its trip takes {-event['trip_soc']:g} times "
                f"what its battery holds. {_ALLOW}"
            )
