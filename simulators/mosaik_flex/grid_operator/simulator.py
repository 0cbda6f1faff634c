"""The mosaik adapter of the grid operator."""

import cmath
import math
import warnings
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from mosaik_api_v3.types import CreateResult, InputData

from mosaik_flex.base.errors import InputError
from mosaik_flex.core import attributes as attrs
from mosaik_flex.core.attributes import Attribute, Model
from mosaik_flex.core.offers import as_json, horizon_steps
from mosaik_flex.core.profile import Profile
from mosaik_flex.core.simulator import BaseSimulator, Entities
from mosaik_flex.core.timed import stamp
from mosaik_flex.grid_operator.ahead.background import BackgroundForecast
from mosaik_flex.grid_operator.ahead.planner import Planner
from mosaik_flex.grid_operator.ahead.plans import read_plans
from mosaik_flex.grid_operator.circuit import Circuit
from mosaik_flex.grid_operator.kernels.flow import Phasors
from mosaik_flex.grid_operator.model import Operator, Reports
from mosaik_flex.grid_operator.parameters import OperatorParameters, ResourceParameters
from mosaik_flex.grid_operator.timing import Timing
from mosaik_flex.network.background import TABLES, Background
from mosaik_flex.network.comparison import contradicted_line, fingerprint
from mosaik_flex.network.simbench import Shapes


def _input(attribute: Attribute) -> Attribute:
    return Attribute(attribute.name, "in", attribute.unit, attribute.meaning)


VM = Attribute("Vm[pu]", "in", "pu", "The voltage magnitude of every bus")
VA = Attribute("Va[deg]", "in", "deg", "The voltage angle of every bus")
LOADING = Attribute("loading[%]", "in", "%", "Optional: that of lines, to check its network by")
P, Q, P_MIN, P_MAX, BID, BASELINE, IMBALANCE, PLAN = REPORTED = tuple(
    _input(attribute)
    for attribute in (
        *(attrs.P, attrs.Q, attrs.P_MIN, attrs.P_MAX),
        *(attrs.BID, attrs.BASELINE, attrs.IMBALANCE, attrs.PLAN),
    )
)
NEEDED = Attribute("P_needed[MW]", "in", "MW", "The lowest next P that breaks no duty")
LIMIT = Attribute(attrs.P_LIMIT.name, "out", "MW", "Upper limit on P in the next step, or None")
FLOOR = Attribute(attrs.P_FLOOR.name, "out", "MW", "Lower limit on P in the next step, or None")
LIMITS = Attribute(
    attrs.LIMITS_AHEAD.name, "out", "MW", "Upper limits for the steps ahead, or None"
)
FLOORS = Attribute(
    attrs.FLOORS_AHEAD.name, "out", "MW", "Lower limits for the steps ahead, or None"
)
CURTAILED = Attribute("curtailed[MW]", "out", "MW", "Wanted power that was held back in this step")
OPERATOR = Model("Operator", OperatorParameters.names(), (VM, VA, LOADING))
RESOURCE = Model(
    "Resource",
    ResourceParameters.model_fields,
    (*REPORTED, NEEDED, LIMIT, FLOOR, LIMITS, FLOORS, CURTAILED),
)


class Simulator(BaseSimulator):
    """A grid operator that limits resources before they overload the grid."""

    MODELS = (OPERATOR, RESOURCE)

    def __init__(self) -> None:
        super().__init__()
        self._placed: list[ResourceParameters] = []
        self._sources: list[str] = []
        self._curtailed_mwh = np.zeros(0)
        self._planner: Planner | None = None
        self._parts: list[int] = []
        self._has_warned = False

    @property
    def _resources(self) -> Entities:
        return self.entities["Resource"]

    def make(self, num: int, model: str, params: dict[str, Any]) -> list[CreateResult]:
        started = len(self.entities["Operator"])
        if model == "Operator":
            if started + num != 1:
                raise InputError(f"{self.sid}: holds one Operator. Start another for a second.")
            return [self._make_operator(OperatorParameters.parse(params, model))]
        if not started:
            raise InputError(
                f"{self.sid}: a Resource needs the network. Create the Operator first."
            )
        resource = ResourceParameters.parse(params, model)
        if resource.bus not in self._circuit.node_of:
            raise InputError(
                f"{model}: bus: the operator's network has no supplied bus {resource.bus}. "
                "Choose another bus, and give the operator the same network as the grid."
            )
        if (resource.step_size or 0) % self.clock.step_size:
            raise InputError(
                f"{model}: step_size: {resource.step_size} is no multiple of the operator's "
                f"{self.clock.step_size}. Give the Operator a resource_step_size."
            )
        self._placed += [resource] * num
        return [self.register(model) for _ in range(num)]

    def _make_operator(self, rules: OperatorParameters) -> CreateResult:
        self._rules, self._net, own = rules, rules.load(), self.clock.step_size
        info: dict[str, Any] = {
            "looks_ahead": rules.look_ahead_h > 0,
            "fingerprint": fingerprint(self._net),
        }
        self._circuit = Circuit(self._net)
        self._grid_clock = replace(self.clock, step_size=rules.grid_step_size or own)
        self._scales = [
            Profile.of(getattr(rules, name), self._grid_clock, f"Operator: {name}", low=0.0)
            for name in ("load_scale", "generation_scale")
        ]
        self.clock = replace(self.clock, step_size=math.gcd(own, rules.resource_step_size or own))
        return self.register("Operator", own_step_size=own, **info)

    def begin(self) -> None:
        self._curtailed_mwh = np.zeros(len(self._placed))
        if not self._placed:
            return
        rules, step_h = self._rules, self.clock.step_h
        own, grid = self.clock.step_size, self._grid_clock.step_size
        for scale in self._scales:
            scale.require(((self.steps or 1) - 1) * own // grid + 1, self._grid_clock)
        sizes = np.array([resource.step_size or own for resource in self._placed])
        self._timing = Timing(own, grid, sizes, rules.grid_delayed)
        self._operator = Operator(
            *(self._circuit, rules, step_h),
            np.array([self._circuit.node_of[resource.bus] for resource in self._placed]),
            np.array([resource.obeys_floor for resource in self._placed]),
            np.array([resource.guaranteed_mw for resource in self._placed], np.float64),
        )
        for attribute in (LIMITS, FLOORS):
            self._resources.publish(attribute, [None] * len(self._placed))
        if ahead := rules.steps_ahead(step_h):
            shapes = Shapes(self._net, TABLES, self._grid_clock) if rules.simbench else None
            profile = Background(self._net, shapes, *self._scales, stride=Fraction(own, grid))
            forecast = BackgroundForecast(self._net, self._circuit, profile, step_h, ahead)
            if error := rules.forecast_error_percent / 100:
                forecast.add_error(error, (self.steps or 0) + ahead, rules.seed)
            self._planner = Planner(self._operator, forecast, step_h, ahead, self._timing)

    def advance(self, step: int, inputs: InputData) -> None:
        resources = self._resources
        if not resources:
            return
        operator, reports, voltage = self._operator, self._reports(inputs), self._voltage(inputs)
        curtailed = operator.held_back(reports)
        self._curtailed_mwh += curtailed * self.clock.step_h
        operator.measure(voltage, reports)
        self._compare_loadings(inputs)
        reports = self._timing.align(step, reports)
        if self._planner is None:
            operator.react(reports)
        else:
            self._planner.observe(max(step - self._timing.lag, 0), voltage, reports)
            self._look_ahead(self._planner, step, resources.gather(inputs, PLAN), reports)
            self._planner.decide(step, reports)
        resources.publish(CURTAILED, curtailed)
        resources.publish(LIMIT, as_json(operator.limit_mw))
        resources.publish(FLOOR, as_json(operator.floor_mw))

    def _look_ahead(self, planner: Planner, step: int, plans: list[Any], reports: Reports) -> None:
        """Plans are read only when they are needed, which is in a minority of the steps."""
        parts = [len(plan.get("parts", ())) if isinstance(plan, dict) else 0 for plan in plans]
        grown, self._parts = np.greater(parts, self._parts or parts), parts
        if not planner.is_due(step, reports, grown):
            return
        names = [f"{self.sid}.{eid}" for eid in self._resources.eids]
        count = horizon_steps(self.clock)
        planner.replan(step, *read_plans(plans, reports, self.clock, step + 1, count, names))
        start = stamp(self.clock, step + 1)
        for attribute, rows in ((LIMITS, planner.limit_mw), (FLOORS, planner.floor_mw)):
            bound = zip(rows, np.isfinite(rows).any(axis=1).tolist(), strict=True)
            messages = [start | {"values": as_json(row)} if binds else None for row, binds in bound]
            self._resources.publish(attribute, messages)

    def summary(self) -> dict[str, dict[str, Any]]:
        totals = zip(self._resources.eids, self._curtailed_mwh.tolist(), strict=False)
        return {eid: {"curtailed_mwh": total} for eid, total in totals}

    def _reports(self, inputs: InputData) -> Reports:
        resources = self._resources
        required = (P, P_MIN, P_MAX)
        values = np.array([resources.numbers(inputs, attribute) for attribute in required])
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            raise InputError(
                f"{self.sid}.{resources.eids[column]}: {required[row].name} received no finite "
                "number. Connect it to the resource, as connect_operator does."
            )
        power, lowest, highest = values
        baseline = resources.numbers(inputs, BASELINE, 0.0)
        bids = resources.gather(inputs, BID)
        try:
            wish = baseline + np.array([_bid_mw(bid) for bid in bids], np.float64)
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"{self.sid}: a bid is neither a number of MW nor a dict with one as 'power_mw'."
            ) from None
        return Reports(
            power,
            resources.numbers(inputs, Q, 0.0),
            resources.numbers(inputs, IMBALANCE),
            np.minimum(lowest, highest),
            highest,
            np.fmin(wish, math.inf),
            baseline,
            resources.numbers(inputs, NEEDED),
        )

    def _compare_loadings(self, inputs: InputData) -> None:
        received = inputs[self.entities["Operator"].eids[0]]
        if self._has_warned or LOADING.name not in received:
            return
        magnitude, angle, loading = (_by_index(received[each.name]) for each in (VM, VA, LOADING))
        voltage = {bus: cmath.rect(magnitude[bus], math.radians(angle[bus])) for bus in angle}
        if line := contradicted_line(self._net, voltage, loading):
            self._has_warned = True
            warnings.warn(
                f"{self.sid}: its network is not the grid's, so its limits will be wrong: {line}. "
                "Give both the same file. A network_function may draw its cables at random.",
                stacklevel=1,
            )

    def _voltage(self, inputs: InputData) -> Phasors:
        (eid,) = self.entities["Operator"].eids
        received = inputs.get(eid, {})
        magnitudes, angles = received.get(VM.name, {}), received.get(VA.name, {})
        if not self._sources:
            by_eid = {source.rpartition(".")[2]: source for source in magnitudes}
            self._sources = [by_eid.get(f"Bus-{bus}", "") for bus in self._circuit.meters]
        polar = np.array(
            [[values.get(source) for source in self._sources] for values in (magnitudes, angles)],
            dtype=np.float64,
        )
        voltage = polar[0] * np.exp(polar[1] * (1j * math.pi / 180))
        if not np.isfinite(voltage).all():
            bus = self._circuit.meters[np.flatnonzero(~np.isfinite(voltage))[0]]
            raise InputError(
                f"{self.sid}.{eid}: received no voltage from Bus-{bus}. Connect {VM.name} and "
                f"{VA.name} of every bus, and give the operator the same network as the grid."
            )
        return voltage


def _bid_mw(bid: Any) -> Any:
    """None if there is no bid."""
    return (bid["power_mw"] if bid else None) if isinstance(bid, dict) else bid


def _by_index(sources: dict[str, Any]) -> dict[int, float]:
    """The numbers among the values from a grid's entities, by the index in their id."""
    known = {source: value for source, value in sources.items() if value is not None}
    return {int(s.rpartition("-")[2]): value for s, value in known.items() if value == value}
