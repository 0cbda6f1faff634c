"""A vehicle or battery as a part of the programme."""

import math

import numpy as np

from mosaik_flex.base.arrays import Floats, Ints
from mosaik_flex.ev_site.hindsight.programme import Programme
from mosaik_flex.ev_site.kernels.records import (
    ARRIVAL,
    DEPARTURE,
    NOWHERE,
    UNCHANGED,
    Record,
    State,
)


class UnitModel:
    """The stored energy is a chain of variables, each the one before plus what has happened."""

    def __init__(self, programme: Programme, state: State, unit: Record, balances: Ints) -> None:
        """`balances` are the constraints that sum up each connector's power in each step."""
        self._programme, self._state, self._unit, self._balances = programme, state, unit, balances
        self.shortfalls: list[int] = []
        """The variables of the kWh that its departures lack."""
        self._powers: list[tuple[slice, Ints, int]] = []
        self._capacity_kwh = float(unit["capacity_kwh"])
        # The energy is `_kept` times the variable `_last`, plus `_added_kwh`.
        self._last, self._kept = np.zeros(0, np.int64), 1.0
        self._added_kwh = self._lowest_kwh = unit["soc"] * self._capacity_kwh
        self._follow_events()

    def power_kw(self, solution: Floats) -> Floats:
        power_kw = np.zeros(self._balances.shape[1])
        for steps, variables, sign in self._powers:
            power_kw[steps] += sign * solution[variables]
        return power_kw

    def _follow_events(self) -> None:
        unit, events, steps = self._unit, self._state.events, self._balances.shape[1]
        step, station, desired, trip = 0, unit["station"], unit["desired_soc"], 0.0
        following = unit["next_event"]
        while following != NOWHERE and (event := events[following])["step"] <= steps:
            self._pass(step, event["step"], station)
            step, following, was_plugged = event["step"], event["following"], station != NOWHERE
            station = station if event["station"] == UNCHANGED else event["station"]
            desired = desired if math.isnan(event["desired_soc"]) else event["desired_soc"]
            trip = trip if math.isnan(event["trip_soc"]) else event["trip_soc"]
            if event["kind"] == DEPARTURE:
                station = NOWHERE
                if event["before_start"]:
                    self._added_kwh = self._lowest_kwh = desired * self._capacity_kwh
                elif was_plugged:
                    self._depart(desired * self._capacity_kwh)
            elif event["kind"] == ARRIVAL:
                kwh = min(trip * self._capacity_kwh, self._capacity_kwh - self._lowest_kwh)
                self._added_kwh += kwh
                self._lowest_kwh += kwh
                trip = 0.0
        self._pass(step, steps, station)

    def _pass(self, first: int, end: int, station: int) -> None:
        unit, count = self._unit, end - first
        keeps, loss_kwh = 1 - unit["relative_loss"], unit["fixed_loss"] * self._capacity_kwh
        is_plugged = count > 0 and (unit["is_battery"] or station != NOWHERE)
        if is_plugged and unit["can_discharge"]:
            self._lowest_kwh = min(self._lowest_kwh, unit["floor_soc"] * self._capacity_kwh)
        self._lowest_kwh -= max(self._lowest_kwh, 0) * (1 - keeps**count) + loss_kwh * count
        if not is_plugged:
            self._kept *= keeps**count
            self._added_kwh = self._added_kwh * keeps**count - loss_kwh * count
            return

        connector, station_kw = unit["connector"], unit["station_kw"]
        if not unit["is_battery"]:
            connector, station_kw = self._state.stations[["connector", "max_kw"]][station]
        # Where energy only rises, its value at the end of the stay is all that counts.
        links = count if unit["can_discharge"] or keeps < 1 or loss_kwh else 1
        chain = self._extend(links, self._lowest_kwh, keeps, loss_kwh)
        step_h, efficiency = self._state.status["step_h"][0], unit["efficiency"]
        ways = [("charge", 1, efficiency), ("discharge", -1, 1 / efficiency)]
        for curve, sign, stored in ways[: 1 + unit["can_discharge"]]:
            curve_kw = self._state.points[unit[f"{curve}_first"] : unit[f"{curve}_end"], 1].max()
            kw = self._programme.variables(np.zeros(count), min(curve_kw, station_kw))
            self._programme.add(chain, kw, -sign * stored * step_h * keeps)
            self._programme.add(self._balances[connector, first:end], kw, -sign)
            self._powers.append((slice(first, end), kw, sign))

    def _depart(self, desired_kwh: float) -> None:
        shortfall = self._programme.variables(0.0, math.inf)
        self._programme.add(self._extend(1, desired_kwh, 1.0, 0.0), shortfall, -1.0)
        self.shortfalls.append(int(shortfall[0]))
        self._lowest_kwh = max(self._lowest_kwh, desired_kwh)

    def _extend(self, links: int, least_kwh: float, keeps: float, loss_kwh: float) -> Ints:
        """Add links to the chain, and return the constraints that define them."""
        energies = self._programme.variables(np.full(links, least_kwh), self._capacity_kwh)
        added_kwh = np.full(links, -loss_kwh)
        added_kwh[0] += self._added_kwh * keeps
        chain = self._programme.constraints(added_kwh, added_kwh)
        self._programme.add(chain, energies, 1.0)
        self._programme.add(chain[1:], energies[:-1], -keeps)
        self._programme.add(chain[0], self._last, -keeps * self._kept)
        self._last, self._kept, self._added_kwh = energies[-1:], 1.0, 0.0
        return chain
