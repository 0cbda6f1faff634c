"""The simulator that feeds a study's series into the inputs of external entities."""

from typing import Any

from mosaik_api_v3.types import CreateResult, InputData

from mosaik_flex.base.parameters import Parameters
from mosaik_flex.core.attributes import Attribute, Model
from mosaik_flex.core.profile import Profile, Varying
from mosaik_flex.core.simulator import BaseSimulator

VALUE = Attribute("value", "out", "", "The series' mean over the step")


class _Series(Parameters):
    values: Varying


class Simulator(BaseSimulator):
    MODELS = (Model("Series", ("values", "name", "unit"), (VALUE,)),)

    def __init__(self) -> None:
        super().__init__()
        self._series: list[Profile] = []

    def make(self, num: int, model: str, params: dict[str, Any]) -> list[CreateResult]:
        values = _Series.take(params, params["name"]).values
        profile = Profile.of(values, self.clock, params["name"], params["unit"])
        self.cover(profile)
        self._series += [profile] * num
        return [self.register(model) for _ in range(num)]

    def advance(self, step: int, inputs: InputData) -> None:
        self.entities["Series"].publish(VALUE, [profile.at(step) for profile in self._series])
