"""Tables of attributes, from which each simulator's META and its manual page follow."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

from mosaik_api_v3.types import ModelDescription


@dataclass(frozen=True)
class Attribute:
    name: str
    way: Literal["in", "out", "both"]
    unit: str
    meaning: str
    combine: Callable[[list[Any]], Any] | None = None
    """Makes one input of several sources. Without it, a second source is refused."""


@dataclass(frozen=True)
class Model:
    name: str
    params: Iterable[str]
    attributes: tuple[Attribute, ...]
    public: bool = True
    any_inputs: bool = False

    def describe(self) -> ModelDescription:
        # Under "attrs", mosaik would take each for an input and an output alike.
        described: Any = {
            "public": self.public,
            "params": list(self.params),
            "persistent": [each.name for each in self.attributes if each.way != "in"],
            "any_inputs": self.any_inputs,
        }
        if not self.any_inputs:
            described["non-trigger"] = [each.name for each in self.attributes if each.way != "out"]
        return described


P = Attribute("P[MW]", "out", "MW", "Mean power over the step. Consumption is positive")
Q = Attribute("Q[MVar]", "out", "MVar", "Mean reactive power, from `power_factor`")
BASELINE = Attribute("baseline[MW]", "out", "MW", "The part of P that is not flexible")
P_MIN = Attribute("P_min[MW]", "out", "MW", "The lowest P possible in the next step")
P_MAX = Attribute("P_max[MW]", "out", "MW", "The highest P possible in the next step")
BID = Attribute("bid", "out", "", "Flexible power wanted in the next step, and its limit price")
AWARD = Attribute(
    "award[MW]",
    "both",
    "MW",
    "Flexible power granted for this step; sources add up. As an output, the own plan without one",
    sum,
)
IMBALANCE = Attribute("imbalance[MW]", "out", "MW", "P less baseline and award")
FORECAST = Attribute("forecast", "in", "", "Prices ahead, and how they respond to extra demand")
MULTIPLIER = Attribute("multiplier", "in", "", "Scales the entity's own effect on the price")
P_LIMIT = Attribute(
    "P_limit[MW]", "in", "MW", "Upper limit on P; the lowest counts. It outranks the award", min
)
P_FLOOR = Attribute(
    "P_floor[MW]", "in", "MW", "Lower limit on P, against too much feed-in. Outranks the award", max
)
LIMITS_AHEAD = Attribute("P_limit_ahead[MW]", "in", "MW", "Upper limits on P for the steps ahead")
FLOORS_AHEAD = Attribute("P_floor_ahead[MW]", "in", "MW", "Lower limits on P for the steps ahead")
PLAN = Attribute("plan", "out", "", "The plan from the next step on, and what else is possible")

FLEXIBLE = (
    *(P, Q, BASELINE, P_MIN, P_MAX, BID, IMBALANCE, PLAN),
    *(AWARD, FORECAST, MULTIPLIER, P_LIMIT, P_FLOOR, LIMITS_AHEAD, FLOORS_AHEAD),
)
"""What every flexible entity has."""
