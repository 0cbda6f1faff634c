"""The mosaik adapter of the grid operator."""

import math
from typing import Any

import numpy as np
from mosaik_api_v3.types import CreateResult, InputData

from mosaik_flex.base.errors import InputError
from mosaik_flex.core import attributes as attrs
from mosaik_flex.core.attributes import Attribute, Model
from mosaik_flex.core.simulator import BaseSimulator, Entities
from mosaik_flex.grid_operator.circuit import Circuit, Phasors
from mosaik_flex.grid_operator.model import Operator, Reports
from mosaik_flex.grid_operator.parameters import OperatorParameters, ResourceParameters


def _input(attribute: Attribute) -> Attribute:
    return Attribute(attribute.name, "in", attribute.unit, attribute.meaning)


VM = Attribute("Vm[pu]", "in", "pu", "The voltage magnitude of every bus")
VA = Attribute("Va[deg]", "in", "deg", "The voltage angle of every bus")
P, Q, P_MIN, P_MAX, BID, BASELINE, IMBALANCE = REPORTED = tuple(
    _input(attribute)
    for attribute in (
        *(attrs.P, attrs.Q, attrs.P_MIN, attrs.P_MAX),
        *(attrs.BID, attrs.BASELINE, attrs.IMBALANCE),
    )
)
NEEDED = Attribute("P_needed[MW]", "in", "MW", "The lowest next P that breaks no duty")
LIMIT = Attribute(attrs.P_LIMIT.name, "out", "MW", "Upper limit on P in the next step, or None")
FLOOR = Attribute(attrs.P_FLOOR.name, "out", "MW", "Lower limit on P in the next step, or None")
CURTAILED = Attribute("curtailed[MW]", "out", "MW", "Wanted power that was held back in this step")


class Simulator(BaseSimulator):
    """A grid operator that limits resources before they overload the grid."""

    MODELS = (
        Model("Operator", OperatorParameters.names(), (VM, VA)),
        Model(
            "Resource",
            ResourceParameters.model_fields,
            (*REPORTED, NEEDED, LIMIT, FLOOR, CURTAILED),
        ),
    )

    def __init__(self) -> None:
        super().__init__()
        self._placed: list[ResourceParameters] = []
        self._sources: list[str] = []
        self._curtailed_mwh = np.zeros(0)

    @property
    def _resources(self) -> Entities:
        return self.entities["Resource"]

    def make(self, num: int, model: str, params: dict[str, Any]) -> list[CreateResult]:
        started = len(self.entities["Operator"])
        if model == "Operator":
            if started + num != 1:
                raise InputError(f"{self.sid}: holds one Operator. Start another for a second.")
            self._rules = OperatorParameters.parse(params, model)
            self._circuit = Circuit(self._rules.load())
            return [self.register(model)]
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
        self._placed += [resource] * num
        return [self.register(model) for _ in range(num)]

    def begin(self) -> None:
        self._curtailed_mwh = np.zeros(len(self._placed))
        if self._placed:
            nodes = np.array([self._circuit.node_of[resource.bus] for resource in self._placed])
            floors = np.array([resource.obeys_floor for resource in self._placed])
            self._operator = Operator(self._circuit, self._rules, self.clock.step_h, nodes, floors)

    def advance(self, step: int, inputs: InputData) -> None:
        resources = self._resources
        if not resources:
            return
        operator, reports = self._operator, self._reports(inputs)
        curtailed = operator.held_back(reports)
        self._curtailed_mwh += curtailed * self.clock.step_h
        operator.decide(self._voltage(inputs), reports)
        resources.publish(CURTAILED, curtailed)
        for attribute, values in ((LIMIT, operator.limit_mw), (FLOOR, operator.floor_mw)):
            resources.publish(attribute, [v if math.isfinite(v) else None for v in values.tolist()])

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
        try:
            bids = [math.inf if b is None else b["power_mw"] for b in resources.gather(inputs, BID)]
            wish = resources.numbers(inputs, BASELINE, 0.0) + bids
        except (TypeError, KeyError):
            raise InputError(f"{self.sid}: a bid is no dict with a number 'power_mw'.") from None
        return Reports(
            power,
            resources.numbers(inputs, Q, 0.0),
            resources.numbers(inputs, IMBALANCE),
            np.minimum(lowest, highest),
            highest,
            np.fmin(wish, math.inf),
            resources.numbers(inputs, NEEDED),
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
