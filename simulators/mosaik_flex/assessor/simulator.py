"""The assessor as a mosaik simulator."""

from typing import Any

import numpy as np
from mosaik_api_v3.types import CreateResult, InputData

from mosaik_flex.assessor.model import Assessor
from mosaik_flex.assessor.parameters import AssessorParameters, ClientParameters
from mosaik_flex.core.attributes import Attribute, Model
from mosaik_flex.core.simulator import BaseSimulator

AWARD = Attribute("award[MW]", "in", "MW", "The client's award in this step. Sources add up", sum)
MULTIPLIER = Attribute("multiplier", "out", "", "All awards so far as a multiple of its own")
CLIENT = Model("Client", tuple(ClientParameters.model_fields), (AWARD, MULTIPLIER))


class Simulator(BaseSimulator):
    """Tells each flexible entity how much its competitors move with it."""

    MODELS = (CLIENT,)

    def start(self, settings: dict[str, Any]) -> None:
        self._settings = AssessorParameters.parse(settings, self.sid)
        self._clients = self.entities[CLIENT.name]
        self._max_power_mw: list[float] = []

    def make(self, num: int, model: str, params: dict[str, Any]) -> list[CreateResult]:
        self._max_power_mw += [ClientParameters.parse(params, model).max_power_mw] * num
        return [self.register(model) for _ in range(num)]

    def begin(self) -> None:
        self._assessor = Assessor(self._max_power_mw, **self._settings.model_dump())

    def advance(self, step: int, inputs: InputData) -> None:
        awards_mw = self._clients.numbers(inputs, AWARD)
        missing = np.isnan(awards_mw)
        if not missing.all():
            awards_mw[missing] = 0.0
            self._assessor.update(awards_mw)
        self._clients.publish(MULTIPLIER, self._assessor.multipliers)

    def summary(self) -> dict[str, dict[str, Any]]:
        latest = self._clients.outputs.get(MULTIPLIER.name, [])
        return {eid: {"multiplier": m} for eid, m in zip(self._clients.eids, latest, strict=False)}
