"""What users give to `plan` and to a `Controller`."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PlainValidator,
    PositiveFloat,
    PositiveInt,
    TypeAdapter,
    model_validator,
)

from mosaik_flex.base.parameters import Parameters
from mosaik_flex.core.profile import Varying

T = TypeVar("T")
Method = Literal[
    "default", "exact", "two_states", "wait_states", "reduced_wait_states", "alternative_states"
]
Amount = Annotated[NonNegativeFloat, Field(allow_inf_nan=False)]

_METHODS_OF = {
    "beam_width": ("default",),
    "extra_wait_states": ("reduced_wait_states", "alternative_states"),
    "alternatives": ("alternative_states",),
}


def _one_or_table(kind: Any) -> PlainValidator:
    # A union would report each mistake once for either form.
    one, table = TypeAdapter(kind), TypeAdapter(dict[Amount, kind])
    return PlainValidator(lambda v: (table if isinstance(v, Mapping) else one).validate_python(v))


AmountByLength = Annotated[float | dict[float, float], _one_or_table(Amount)]
ShapeByLength = Annotated[list[float] | dict[float, list[float]], _one_or_table(list[Amount])]


def for_length(value: T | dict[float, T], minutes: float) -> T:
    """The entry for a control of that length, from one value or a table."""
    if not isinstance(value, dict):
        return value
    for length, entry in value.items():
        if math.isclose(length, minutes):
            return entry
    raise KeyError(minutes)


class Group(Parameters):
    """Loads that are switched off together, or a generator."""

    capacity_mw: PositiveFloat
    min_control_min: PositiveFloat
    max_control_min: PositiveFloat
    rest_min: AmountByLength = 0.0
    max_controls: NonNegativeInt | None = None
    control_cost_eur: NonNegativeFloat = 0.0
    payback_fraction: AmountByLength = 0.0
    payback_shape: ShapeByLength = Field(default_factory=list)
    precharge_fraction: NonNegativeFloat = 0.0
    precharge_shape: list[NonNegativeFloat] = Field(default_factory=list)

    def lengths(self, point_min: float) -> range:
        """The lengths that a control may have, in time points."""
        shortest, longest = self.min_control_min / point_min, self.max_control_min / point_min
        return range(round(shortest), round(longest) + 1)

    def faults(self, point_min: float) -> Iterator[str]:
        yield from _off_grid("min_control_min", self.min_control_min, point_min)
        yield from _off_grid("max_control_min", self.max_control_min, point_min)
        if self.min_control_min > self.max_control_min:
            yield (
                f"min_control_min: {self.min_control_min:g} is above max_control_min, "
                f"{self.max_control_min:g}. Lower it, or raise the maximum."
            )
        if isinstance(self.rest_min, dict):
            for length, rest in self.rest_min.items():
                yield from _off_grid(f"rest_min[{length:g}]", rest, point_min)
        else:
            yield from _off_grid("rest_min", self.rest_min, point_min)
        for name in ("rest_min", "payback_fraction", "payback_shape"):
            yield from self._table_faults(name, point_min)
        yield from self._shape_faults()

    def _table_faults(self, name: str, point_min: float) -> Iterator[str]:
        table = getattr(self, name)
        if not isinstance(table, dict):
            return
        for length in table:
            yield from _off_grid(f"{name}[{length:g}]", length, point_min)
        given = {round(length / point_min) for length in table}
        missing = next((n for n in self.lengths(point_min) if n not in given), None)
        if missing is not None:
            yield (
                f"{name}: has no entry for a control of {missing * point_min:g} minutes. "
                "Give one for each length from min_control_min to max_control_min."
            )

    def _shape_faults(self) -> Iterator[str]:
        cure = "Give a weight for each time point, such as [3, 2, 1]."
        if self.precharge_fraction and not any(self.precharge_shape):
            yield f"precharge_shape: has no positive weight, but precharge_fraction is set. {cure}"
        tables = [t for t in (self.payback_fraction, self.payback_shape) if isinstance(t, dict)]
        lengths = set.intersection(*map(set, tables)) if tables else {self.min_control_min}
        for length in sorted(lengths):
            if for_length(self.payback_fraction, length) and not any(
                for_length(self.payback_shape, length)
            ):
                where = f"[{length:g}]" if isinstance(self.payback_shape, dict) else ""
                yield (
                    f"payback_shape{where}: has no positive weight, but payback_fraction is set. "
                    + cure
                )


class Settings(Parameters):
    """The groups, the time grid and the method."""

    groups: list[Group] = Field(min_length=1)
    time_point_min: PositiveFloat = 5.0
    settlement_min: PositiveFloat = 60.0
    count_period_h: PositiveFloat | None = None
    method: Method = "default"
    coordination: Literal["joint", "priority"] = "joint"
    beam_width: PositiveInt | None = None
    extra_wait_states: NonNegativeInt = 0
    alternatives: PositiveInt = 10
    time_limit_s: PositiveFloat = 60.0

    def points(self, minutes: float) -> int:
        return round(minutes / self.time_point_min)

    def minutes(self, points: float) -> float:
        """As an int where it is whole, so that it can serve as an index."""
        minutes = round(float(points) * self.time_point_min, 9)
        return int(minutes) if minutes.is_integer() else minutes

    def faults(self) -> Iterator[str]:
        point_min = self.time_point_min
        yield from _off_grid("settlement_min", self.settlement_min, point_min)
        if self.count_period_h is not None:
            yield from _off_grid("count_period_h", self.count_period_h * 60, point_min)
        for index, group in enumerate(self.groups):
            yield from (f"groups[{index}].{fault}" for fault in group.faults(point_min))
        for name, methods in _METHODS_OF.items():
            changed = getattr(self, name) != Settings.model_fields[name].default
            if changed and self.method not in methods:
                yield (
                    f"{name}: has no effect with method {self.method!r}. "
                    f"Leave it out, or choose {' or '.join(map(repr, methods))}."
                )

    @model_validator(mode="after")
    def _refuse_faults(self) -> Self:
        if faults := list(self.faults()):
            raise ValueError("\n".join(faults))
        return self


class PlanParameters(Settings):
    overload_mw: Varying
    overload_price_eur_per_mwh: Varying
    underload_price_eur_per_mwh: Varying = 0.0


class ControllerParameters(Settings):
    overload_mw: Varying | None = None
    load_mw: Varying | None = None
    contracted_mw: Varying = 0.0
    overload_price_eur_per_mwh: Varying
    underload_price_eur_per_mwh: Varying = 0.0
    values_per: Literal["step", "period"] | None = None
    count_period_h: PositiveFloat | None = 24.0
    horizon_h: PositiveFloat = 24.0
    replan_h: PositiveFloat | None = None

    def faults(self) -> Iterator[str]:
        yield from super().faults()
        if self.overload_mw is not None and self.load_mw is not None:
            yield "overload_mw: is load_mw less contracted_mw. Give overload_mw or load_mw alone."
        if self.replan_h is not None and self.replan_h > self.horizon_h:
            yield (
                f"replan_h: {self.replan_h:g} is above horizon_h, {self.horizon_h:g}. "
                "Lower it, or raise the horizon."
            )


def _off_grid(name: str, minutes: float, point_min: float) -> Iterator[str]:
    points = minutes / point_min
    if not (math.isfinite(points) and math.isclose(points, round(points))):
        yield (
            f"{name}: {minutes:g} minutes is no multiple of time_point_min, {point_min:g}. "
            "Round it, or choose a finer time point."
        )
