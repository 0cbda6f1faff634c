"""The charging site as a mosaik simulator."""

import math
from typing import Any

import numpy as np
from mosaik_api_v3.types import CreateResult, InputData

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.core import attributes as attrs
from mosaik_flex.core.attributes import Attribute, Model
from mosaik_flex.core.descriptor import Plot, Plugin
from mosaik_flex.core.flexible import Delivery, FlexibleSimulator, Signals, flexible_model
from mosaik_flex.core.profile import Profile
from mosaik_flex.core.simulator import Entities
from mosaik_flex.ev_site.billing import Bill, bill_run
from mosaik_flex.ev_site.builders.study import STUDY_BUILDERS
from mosaik_flex.ev_site.files import relocate
from mosaik_flex.ev_site.kernels.records import NOWHERE
from mosaik_flex.ev_site.live import Overrides
from mosaik_flex.ev_site.parameters import SiteParameters
from mosaik_flex.ev_site.results import Result
from mosaik_flex.ev_site.site import Site

_KW_PER_MW = 1000


P_NEEDED = Attribute("P_needed[MW]", "out", "MW", "The lowest next P that keeps all departures")
MISSED = Attribute("missed_departures", "out", "", "Departures below the desired charge so far")
MISSING = Attribute("missing[kWh]", "out", "kWh", "What those departures lacked")
CONNECTED = Attribute("connected_vehicles", "out", "", "Vehicles plugged in during the step")
VEHICLE_SOC = Attribute("vehicle_soc", "out", "", "Their charge as a share of their capacity")
BATTERY_SOC = Attribute("battery_soc", "out", "", "Likewise for the stationary batteries")
SOC = Attribute("soc", "out", "", "The state of charge of each vehicle and battery, by id")

PRICE = Attribute("price[EUR/MWh]", "in", "EUR/MWh", "Replaces the scenario's price")
TARGET = Attribute("target[MW]", "in", "MW", "Replaces the schedule for P")
WINDOW = Attribute("window", "in", "", "Replaces the signal that charging is encouraged")
LOAD = Attribute("fixed_load[MW]", "in", "MW", "Replaces the fixed load. Sources add up", sum)
GENERATION = Attribute("generation[MW]", "in", "MW", "Likewise for local generation", sum)

# Each live input, the field of the timeline that it replaces, and the factor between the two.
_LIVE = {
    PRICE: ("price", 1 / _KW_PER_MW),
    TARGET: ("target_kw", _KW_PER_MW),
    WINDOW: ("window", 1),
    LOAD: ("load_kw", _KW_PER_MW),
    GENERATION: ("generation_kw", _KW_PER_MW),
}
_LIVE_BY_NAME = {attribute.name: attribute for attribute in _LIVE}
_PRICE_FIELDS = {"price", "price_slope"}
_CONNECTOR_OUTPUTS = {
    attrs.P: "power_kw",
    attrs.BASELINE: "baseline_kw",
    attrs.P_MIN: "lowest_kw",
    attrs.P_MAX: "highest_kw",
    P_NEEDED: "needed_kw",
}
SITE = flexible_model(
    "Site",
    SiteParameters,
    *(P_NEEDED, MISSED, MISSING, CONNECTED, VEHICLE_SOC, BATTERY_SOC, SOC, *_LIVE),
)
CONNECTOR = Model(
    "Connector",
    (),
    (*_CONNECTOR_OUTPUTS, attrs.Q, attrs.P_LIMIT, attrs.P_FLOOR, *_LIVE),
    public=False,
)


class _Member:
    """A site in the simulator, with quick ways into its arrays."""

    def __init__(self, site: Site, params: SiteParameters, first_connector: int) -> None:
        state = site.state
        self.site, self.params = site, params
        self.overrides = Overrides(site)
        self.connectors = slice(first_connector, first_connector + len(state.connectors))
        self.status = state.status[0]
        self.limits_kw, self.floors_kw = state.connectors["limit_kw"], state.connectors["floor_kw"]
        self.held_limits_kw = state.connectors["held_limit_kw"]
        self.planned_limits_kw = state.connectors["planned_limit_kw"]
        ratings_kw = state.connectors["rating_kw"]
        self.shares = (
            ratings_kw / ratings_kw.sum() if ratings_kw.all() else np.ones(len(ratings_kw))
        )
        self.socs, self.places = state.units["end_soc"], state.units["end_station"]
        self.capacities_kwh = state.units["capacity_kwh"].copy()
        self.vehicles = len(site.scenario.components.vehicles)

    def limit(self, site_kw: float, connectors_kw: Floats) -> bool:
        """Set the grid operator's limits. Say if they, or those that plans expect, have changed."""
        self.status["limit_kw"], self.limits_kw[:] = site_kw, connectors_kw
        before = self.held_limits_kw.tolist(), self.planned_limits_kw.tolist()
        np.minimum(connectors_kw, site_kw * self.shares, out=self.held_limits_kw)
        held = self.held_limits_kw.tolist()
        # A limit that moves answers the site's bids. Planning within it would hide what the site
        # wants, and so keep its share small.
        planned = [kw if kw == last else math.inf for kw, last in zip(held, before[0], strict=True)]
        self.planned_limits_kw[:] = planned
        return (held, planned) != before

    def bills(self, result: Result) -> dict[str, Bill]:
        sheet, terms = self.params.price_sheet, self.params.billing
        if sheet is None and terms:
            raise InputError("Site: billing: has no use without a price_sheet. Give one.")
        return {} if sheet is None else bill_run(result, sheet, **terms or {})

    def charge(self) -> tuple[int, float | None, float | None]:
        """The vehicles plugged in, their state of charge, and that of the batteries."""
        vehicles = self.vehicles
        is_plugged = self.places[:vehicles] != NOWHERE
        fleet = _mean(self.socs[:vehicles], self.capacities_kwh[:vehicles] * is_plugged)
        batteries = _mean(self.socs[vehicles:], self.capacities_kwh[vehicles:])
        return int(np.count_nonzero(is_plugged)), fleet, batteries


def _mean(values: Floats, weights: Floats) -> float | None:
    total = float(weights.sum())
    return float(values @ weights) / total if total else None


class Simulator(FlexibleSimulator):
    """Charging sites for electric vehicles, from SpiceEV scenarios."""

    MODELS = (SITE, CONNECTOR)

    def __init__(self) -> None:
        super().__init__()
        self._members: list[_Member] = []
        self._owners: list[int] = []
        """For each connector, the index of its site."""

    def make(self, num: int, model: str, params: dict[str, Any]) -> list[CreateResult]:
        if model != "Site":
            raise InputError(f"{self.sid}: a {model} comes as a child of a Site. Create the Site.")
        checked = SiteParameters.parse(params, model)
        return [self._add_site(checked) for _ in range(num)]

    def _add_site(self, params: SiteParameters) -> CreateResult:
        site = Site(params.scenario, params.strategy, params.options, self.clock)
        member = _Member(site, params, len(self._owners))
        # This checks the price sheet before the run rather than after it.
        member.bills(site.result())
        self.cover(Profile("scenario", site.state.timeline["cap_kw"][0]))
        connectors = site.scenario.components.grid_connectors
        entity = self.register("Site", max_power_mw=site.most_flexible_kw() / _KW_PER_MW)
        entity["children"] = [
            self.register("Connector", name=name, rating_mw=connector.max_power / _KW_PER_MW)
            for name, connector in connectors.items()
        ]
        self._members.append(member)
        self._owners += [len(self._members) - 1] * len(connectors)
        return entity

    def begin(self) -> None:
        for member in self._members:
            member.site.run_to(0)

    def deliver(self, step: int, signals: Signals, inputs: InputData) -> Delivery:
        sites, connectors = self.flexible, self.entities["Connector"]
        limits_kw = connectors.numbers(inputs, attrs.P_LIMIT, math.inf) * _KW_PER_MW
        floors_kw = connectors.numbers(inputs, attrs.P_FLOOR, -math.inf) * _KW_PER_MW
        for index, member in enumerate(self._members):
            award_kw = signals.award_mw[index] * _KW_PER_MW
            member.status["award_kw"] = award_kw
            member.status["floor_kw"] = signals.floor_mw[index] * _KW_PER_MW
            member.floors_kw[:] = floors_kw[member.connectors]
            limit_kw = signals.limit_mw[index] * _KW_PER_MW
            has_new_limit = member.limit(limit_kw, limits_kw[member.connectors])

            self._take_live(member, sites, index, inputs)
            for place in range(member.connectors.start, member.connectors.stop):
                self._take_live(member, connectors, place, inputs)
            if forecast := signals.forecast[index]:
                member.overrides.set_forecast(forecast, signals.multiplier[index])
            changed = member.overrides.close_step()
            # With an award, new prices cannot change this step's power.
            renew = bool(changed if math.isnan(award_kw) else changed - _PRICE_FIELDS)
            member.site.run_to(step + 1, renew or has_new_limit)
        return self._report()

    def _take_live(
        self, member: _Member, entities: Entities, index: int, inputs: InputData
    ) -> None:
        eid = entities.eids[index]
        names = inputs.get(eid, {}).keys() & _LIVE_BY_NAME.keys()
        count = len(member.limits_kw)
        is_site = entities is self.flexible
        for name in names:
            attribute = _LIVE_BY_NAME[name]
            field, factor = _LIVE[attribute]
            values = entities.values_ahead(inputs, attribute, index)
            if values is None:
                continue
            if is_site and count > 1 and attribute.unit == "MW":
                raise InputError(
                    f"{self.sid}.{eid}: has {count} connectors, so {name} is ambiguous. "
                    "Connect it to one of the site's Connector children."
                )
            values = (values != 0) * 1.0 if field == "window" else values * factor
            for place in range(count) if is_site else [index - member.connectors.start]:
                member.overrides.set_values(field, place, values)

    def _report(self) -> Delivery:
        sites, connectors = self.flexible, self.entities["Connector"]
        reports = [member.site.state.report for member in self._members]
        fields = reports[0].dtype.names or ()
        tables = [report.tolist() for report in reports]
        by_site = dict(zip(fields, zip(*(rows[0] for rows in tables), strict=True), strict=True))
        rest = (row for rows in tables for row in rows[1:])
        by_connector = dict(zip(fields, zip(*rest, strict=True), strict=True))

        for attribute, field in _CONNECTOR_OUTPUTS.items():
            connectors.publish(attribute, [kw / _KW_PER_MW for kw in by_connector[field]])
        ratios = self.q_per_p.tolist()
        powers = zip(connectors.outputs[attrs.P.name], self._owners, strict=True)
        connectors.publish(attrs.Q, [mw * ratios[owner] for mw, owner in powers])

        sites.publish(P_NEEDED, [kw / _KW_PER_MW for kw in by_site["needed_kw"]])
        sites.publish(MISSED, list(by_site["missed"]))
        sites.publish(MISSING, list(by_site["missing_kwh"]))
        charges = zip(*(member.charge() for member in self._members), strict=True)
        for attribute, values in zip((CONNECTED, VEHICLE_SOC, BATTERY_SOC), charges, strict=True):
            sites.publish(attribute, list(values))
        socs = [zip(m.site.scenario.names, m.socs.tolist(), strict=True) for m in self._members]
        sites.publish(SOC, list(map(dict, socs)))
        keys = ("power_kw", "baseline_kw", "planned_kw", "lowest_kw", "highest_kw", "bid_kw")
        return Delivery(*np.array([by_site[key] for key in keys]) / _KW_PER_MW)

    def summary(self) -> dict[str, dict[str, Any]]:
        figures: dict[str, dict[str, Any]] = {}
        connector_eids = self.entities["Connector"].eids
        for eid, member in zip(self.flexible.eids, self._members, strict=True):
            result = member.site.result()
            step_h, bills = result.step_s / 3600, member.bills(result)
            figures[eid] = _energy_figures(result.power_kw, step_h) | {
                "departures": result.departures,
                "missed_departures": result.missed_departures,
                "missing_kwh": result.missing_kwh,
            }
            children = zip(
                connector_eids[member.connectors], result.connectors.items(), strict=True
            )
            for child, (name, connector) in children:
                figures[child] = {"name": name} | _energy_figures(connector.power_kw, step_h)
                figures[child]["curtailed_kwh"] = float(connector.curtailed_kw.sum() * step_h)
                if name in bills:
                    figures[child]["bill"] = dict(bills[name])
            if bills:
                total = sum(bill.total_costs_per_year for bill in bills.values())
                figures[eid]["bill_per_year_eur"] = total
        return figures


def _energy_figures(power_kw: Floats, step_h: float) -> dict[str, Any]:
    return {
        "drawn_kwh": float(power_kw.clip(min=0).sum() * step_h),
        "fed_in_kwh": float((-power_kw).clip(min=0).sum() * step_h),
        "peak_kw": float(power_kw.max(initial=0.0)),
    }


PLUGIN = Plugin(
    "mosaik_flex.ev_site",
    "Site",
    recorded={
        VEHICLE_SOC.name: Plot("Charge of the connected vehicles", "share"),
        BATTERY_SOC.name: Plot("Charge of the stationary batteries", "share"),
        MISSED.name: Plot("Missed departures so far", "count"),
    },
    key_figures={
        "missed_departures": "Missed departures",
        "bill_per_year_eur": "Bills of EV sites for a year",
    },
    relocate=relocate,
    builders=STUDY_BUILDERS,
    synthetic=("fleet",),
)
