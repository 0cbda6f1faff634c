"""The charging site as a mosaik simulator."""

from dataclasses import asdict
from typing import Any

import numpy as np
from mosaik_api_v3.types import CreateResult, InputData

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.core import attributes as attrs
from mosaik_flex.core.attributes import Attribute, Model
from mosaik_flex.core.descriptor import Plot, Plugin
from mosaik_flex.core.envelope import EnvelopeReader
from mosaik_flex.core.flexible import (
    Delivery,
    FlexibleSimulator,
    Signals,
    flexible_model,
    present_limits,
)
from mosaik_flex.core.offers import Offers, OfferWriter
from mosaik_flex.core.profile import Profile
from mosaik_flex.core.simulator import Entities
from mosaik_flex.ev_site.billing import Bill, bill_run
from mosaik_flex.ev_site.builders.study import GENERATORS, STUDY_BUILDERS
from mosaik_flex.ev_site.files import relocate
from mosaik_flex.ev_site.group import KW_PER_MW, SiteGroup
from mosaik_flex.ev_site.kernels.records import KW_TOLERANCE
from mosaik_flex.ev_site.live import Overrides
from mosaik_flex.ev_site.parameters import SiteParameters
from mosaik_flex.ev_site.results import Result
from mosaik_flex.ev_site.site import Site
from mosaik_flex.ev_site.window import Pool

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
    PRICE: ("price", 1 / KW_PER_MW),
    TARGET: ("target_kw", KW_PER_MW),
    WINDOW: ("window", 1),
    LOAD: ("load_kw", KW_PER_MW),
    GENERATION: ("generation_kw", KW_PER_MW),
}
_LIVE_BY_NAME = {attribute.name: attribute for attribute in _LIVE}
_CONNECTOR_OUTPUTS = {
    attrs.P: "power_kw",
    attrs.BASELINE: "baseline_kw",
    attrs.P_MIN: "lowest_kw",
    attrs.P_MAX: "highest_kw",
    P_NEEDED: "needed_kw",
}
_LIMITS = (attrs.P_LIMIT, attrs.P_FLOOR, attrs.LIMITS_AHEAD, attrs.FLOORS_AHEAD)
SITE = flexible_model(
    "Site",
    SiteParameters,
    *(P_NEEDED, MISSED, MISSING, CONNECTED, VEHICLE_SOC, BATTERY_SOC, SOC, *_LIVE),
)
CONNECTOR = Model(
    "Connector",
    (),
    (*_CONNECTOR_OUTPUTS, attrs.Q, attrs.PLAN, *_LIMITS, *_LIVE),
    public=False,
)


class Simulator(FlexibleSimulator):
    """Charging sites for electric vehicles, from SpiceEV scenarios."""

    MODELS = (SITE, CONNECTOR)

    def __init__(self) -> None:
        super().__init__()
        self._sites: list[Site] = []
        self._params: list[SiteParameters] = []
        self._pool: Pool = {}

    def make(self, num: int, model: str, params: dict[str, Any]) -> list[CreateResult]:
        if model != "Site":
            raise InputError(f"{self.sid}: a {model} comes as a child of a Site. Create the Site.")
        checked = SiteParameters.parse(params, model)
        return [self._add_site(checked) for _ in range(num)]

    def _add_site(self, params: SiteParameters) -> CreateResult:
        site = Site(params.scenario, params.strategy, params.options, self.clock, params.tariff)
        # This checks the price sheet before the run rather than after it.
        _bills(site.result(), params)
        self.cover(Profile("scenario", np.broadcast_to(0.0, site.scenario.steps.count)))
        site.archive(self._pool)
        connectors = site.scenario.components.grid_connectors
        left_out = self.steps and site.scenario.steps.left_out(self.steps, self.clock)
        entity = self.register(
            "Site",
            max_power_mw=site.most_flexible_kw() / KW_PER_MW,
            warnings=[left_out] if left_out else [],
        )
        entity["children"] = [
            self.register("Connector", name=name, rating_mw=connector.max_power / KW_PER_MW)
            for name, connector in connectors.items()
        ]
        site.place = f"{self.sid}.{entity['eid']}: "
        self._sites.append(site)
        # A year's scenario as a dict is large, and only the terms of the bill are needed again.
        self._params.append(params.model_copy(update={"scenario": None}))
        return entity

    def begin(self) -> None:
        if self._sites:
            self._group = group = SiteGroup(self._sites)
            self._overrides = Overrides(group)
            connectors = self.entities["Connector"]
            self._connector_envelopes = EnvelopeReader(connectors, self.clock)
            self._connector_offers = OfferWriter(
                connectors, self.clock, lambda _, count: group.connector_offers(count)
            )
            group.advance(np.zeros(len(self._sites), np.bool_))

    def deliver(self, step: int, signals: Signals, inputs: InputData) -> Delivery:
        group, connectors = self._group, self.entities["Connector"]
        ahead = self._connector_envelopes.read(step, inputs)
        limits_mw, floors_mw = present_limits(connectors, inputs, ahead)
        group.state.status["award_kw"] = signals.award_mw * KW_PER_MW
        group.state.status["floor_kw"] = signals.floor_mw * KW_PER_MW
        group.state.connectors["floor_kw"] = floors_mw * KW_PER_MW
        renews = group.set_envelopes(signals.ahead, ahead)
        renews |= group.set_limits(signals.limit_mw * KW_PER_MW, limits_mw * KW_PER_MW)

        has_live = not all(connectors.live.lacks(inputs, name) for name in _LIVE_BY_NAME)
        for entities in (self.flexible, connectors) if has_live else ():
            for index, eid in enumerate(entities.eids):
                if eid in inputs and (names := _LIVE_BY_NAME.keys() & inputs[eid].keys()):
                    self._take_live(entities, index, names, inputs)
        self._overrides.set_forecasts(signals.forecast, signals.multiplier)
        has_new_prices, has_new_inputs = self._overrides.close_step()
        # With an award, new prices cannot change this step's power.
        group.advance(renews | has_new_inputs | (has_new_prices & np.isnan(signals.award_mw)))
        self._connector_offers.publish(step, self._periods.steps(len(self._sites))[group.owners])
        return self._report()

    def offer(self, step: int, count: int) -> Offers:
        return self._group.site_offers(count)

    def _take_live(
        self, entities: Entities, index: int, names: set[str], inputs: InputData
    ) -> None:
        rows = np.array([index])
        if entities is self.flexible:
            rows = np.arange(*self._group.spans["connector"][index : index + 2])
        for name in names:
            attribute = _LIVE_BY_NAME[name]
            field, factor = _LIVE[attribute]
            values = entities.values_ahead(inputs, attribute, index)
            if values is None:
                continue
            if len(rows) > 1 and attribute.unit == "MW":
                raise InputError(
                    f"{self.sid}.{entities.eids[index]}: has {len(rows)} connectors, so {name} is "
                    "ambiguous. Connect it to one of the site's Connector children."
                )
            values = (values != 0) * 1.0 if field == "window" else values * factor
            self._overrides.set_values(field, rows, values)

    def _report(self) -> Delivery:
        group, sites, connectors = self._group, self.flexible, self.entities["Connector"]
        by_site = group.state.report[group.site_rows]
        by_connector = group.state.report[group.connector_rows]
        for attribute, field in _CONNECTOR_OUTPUTS.items():
            connectors.publish(attribute, by_connector[field] / KW_PER_MW)
        ratios = self.q_per_p[group.owners]
        connectors.publish(attrs.Q, by_connector["power_kw"] / KW_PER_MW * ratios)

        sites.publish(P_NEEDED, by_site["needed_kw"] / KW_PER_MW)
        sites.publish(MISSED, by_site["missed"])
        sites.publish(MISSING, by_site["missing_kwh"])
        sites.defer(CONNECTED, lambda: group.connected_vehicles().tolist())
        sites.defer(VEHICLE_SOC, lambda: group.mean_soc(of_batteries=False))
        sites.defer(BATTERY_SOC, lambda: group.mean_soc(of_batteries=True))
        sites.defer(SOC, lambda: [site.socs() for site in self._sites])
        keys = ("power_kw", "baseline_kw", "planned_kw", "lowest_kw", "highest_kw", "bid_kw")
        return Delivery(*(by_site[key] / KW_PER_MW for key in keys))

    def finalize(self) -> None:
        for site in self._sites:
            if site.step > 0:
                site.warn_of_missing_signals()

    def summary(self) -> dict[str, dict[str, Any]]:
        figures: dict[str, dict[str, Any]] = {}
        children = iter(self.entities["Connector"].eids)
        for eid, site, params in zip(self.flexible.eids, self._sites, self._params, strict=True):
            result = site.result()
            step_h, bills = result.step_s / 3600, _bills(result, params)
            incidents = [asdict(x) | {"time": x.time.isoformat()} for x in result.incidents]
            figures[eid] = _energy_figures(result.power_kw, step_h) | {
                "departures": result.departures,
                "missed_departures": result.missed_departures,
                "missing_kwh": result.missing_kwh,
                "negative_soc_arrivals": sum(x["kind"] == "negative_soc" for x in incidents),
                "overloaded_steps": 0,
                "incidents": incidents,
            }
            for name, connector in result.connectors.items():
                own = {"name": name} | _energy_figures(connector.power_kw, step_h)
                figures[next(children)] = own
                own["curtailed_kwh"] = float(connector.curtailed_kw.sum() * step_h)
                is_overloaded = connector.power_kw > connector.max_kw + KW_TOLERANCE
                figures[eid]["overloaded_steps"] += int(is_overloaded.sum())
                if name in bills:
                    own["bill"] = dict(bills[name])
                if name in result.tariff_bills:
                    own["tariff_bill"] = asdict(result.tariff_bills[name])
            if result.tariff_bills:
                figures[eid]["tariff_total"] = sum(x.total for x in result.tariff_bills.values())
            if bills:
                total = sum(bill.total_costs_per_year for bill in bills.values())
                figures[eid]["bill_per_year_eur"] = total
        return figures


def _bills(result: Result, params: SiteParameters) -> dict[str, Bill]:
    sheet, terms = params.price_sheet, params.billing
    if sheet is None and terms:
        raise InputError("Site: billing: has no use without a price_sheet. Give one.")
    return {} if sheet is None else bill_run(result, sheet, **terms or {})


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
        "negative_soc_arrivals": "Trips that took more than the vehicle had",
        "bill_per_year_eur": "Bills of EV sites for a year",
        "tariff_total": "Bills of EV sites under their tariffs, in the tariffs' currency",
    },
    relocate=relocate,
    builders=STUDY_BUILDERS,
    synthetic=GENERATORS,
)
