"""What a model holds beside its weights: the state mapping, the action mapping and the ranges."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.parameters import Parameters
from mosaik_flex.surrogate.description import Description

MAX_ACTIONS = 4096
HEAT_DEMAND = "heat_demand_kw"


class Element(Parameters):
    """One element of a device's state, or one outside input, with the range to train on."""

    name: str
    """By which `state` and `inputs` refer to it."""
    kind: Literal["continuous", "whole", "counter"] = "continuous"
    """A counter is a whole number that may outgrow `high`, where the networks see it as `high`."""
    low: float
    """The lowest value that the networks see."""
    high: float
    """The highest."""
    default: float
    """Its value where a state leaves it out."""
    bounds: tuple[float, float] | None = None
    """A band within that range, such as a comfort band. Keeping it is a duty."""
    buffer: Literal[-1, 0, 1] = 0
    """The direction in which a buffer moves it."""
    moves: bool = False
    """Set by training: whether steps change it, so that the estimator has a network for it."""
    tolerance: float = Field(default=0.0, ge=0)
    """Set by training: the estimator's error in one step."""
    margin: float = Field(default=0.0, ge=0)
    """Set by training: its error in a day. An estimate that moves so near to a bound, or else to
    the range's end, is a dead end."""

    @model_validator(mode="after")
    def _holds_its_default(self) -> Self:
        if not self.low <= self.default <= self.high:
            raise ValueError("its default lies outside its range.")
        if self.bounds and not self.low <= self.bounds[0] < self.bounds[1] <= self.high:
            raise ValueError("bounds: give a lower and a higher value, both within the range.")
        if self.bounds and self.kind != "continuous":
            raise ValueError("bounds: only a continuous element can have them. Leave them out.")
        return self

    def check(self, values: Floats, place: str) -> None:
        """Refuse values that the networks never saw."""
        high = np.finfo(np.float64).max if self.kind == "counter" else self.high
        slack = 1e-9 * (self.high - self.low)
        good = (values >= self.low - slack) & (values <= high + slack)
        if self.kind != "continuous":
            good &= values == np.round(values)
        if not good.all():
            index = np.unravel_index(np.argmin(good), good.shape)
            at = f" at index {', '.join(map(str, index))}" if values.size > 1 else ""
            number = "a value" if self.kind == "continuous" else "a whole number"
            end = "up" if self.kind == "counter" else f"to {self.high:g}"
            raise InputError(
                f"{place}: is {values[index]:g}{at}, outside the trained range. "
                f"Give {number} from {self.low:g} {end}, or train a model that covers it."
            )


class Run(Parameters):
    """Neighbouring actions of which each state allows an unbroken interval, or none.

    The classifier has up to three networks for a run: whether it is open at all, and where the
    interval begins and ends. A network that would give a constant is left out.
    """

    first: int
    last: int
    gated: bool
    latest_start: int
    """No interval began later, so the first actions are all that its beginning can rule out."""
    earliest_end: int
    steepness: float = Field(default=1.0, gt=0)
    """How much a rating's logit rises with each action inside the interval."""

    @model_validator(mode="after")
    def _holds_its_intervals(self) -> Self:
        if not all(self.first <= x <= self.last for x in (self.latest_start, self.earliest_end)):
            raise ValueError("its intervals lie outside it.")
        return self

    @property
    def networks(self) -> tuple[bool, bool, bool]:
        return self.gated, self.latest_start > self.first, self.earliest_end < self.last


class Mappings(Parameters):
    step_s: float = Field(gt=0)
    elements: tuple[Element, ...] = Field(min_length=1)
    inputs: tuple[Element, ...] = ()
    demand: None = None
    """Where format 1 held its only input."""
    power_kw: tuple[float, ...] = Field(min_length=1, max_length=MAX_ACTIONS)
    runs: tuple[Run, ...] = Field(min_length=1)
    devices: Description | None
    """None for a model that learned from a log, or from a user's own device."""

    @model_validator(mode="before")
    @classmethod
    def _demand_is_an_input(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("demand"):
            return given | {"inputs": [given["demand"]], "demand": None}
        return given

    @model_validator(mode="after")
    def _runs_cover_the_actions(self) -> Self:
        starts = [run.first for run in self.runs] + [len(self.power_kw)]
        ends = [0] + [run.last + 1 for run in self.runs]
        if starts != ends:
            raise ValueError("the runs do not cover the actions.")
        return self
