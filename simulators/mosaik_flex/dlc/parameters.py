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
    """Loads that are switched off together, or a generator.

    A table by length has an entry for every length of a control in minutes: `{"15": 5, "20": 10}`.
    """

    capacity_mw: PositiveFloat
    """The load that a control takes off."""
    min_control_min: PositiveFloat
    """The shortest control."""
    max_control_min: PositiveFloat
    """The longest control."""
    rest_min: AmountByLength = 0.0
    """From the end of a control to the start of the next. One value, or a table by length."""
    max_controls: NonNegativeInt | None = None
    """The most controls in a count period. None is no cap."""
    control_cost_eur: NonNegativeFloat = 0.0
    """The cost of each control."""
    payback_fraction: AmountByLength = 0.0
    """The share of the curtailed energy that comes back after the control; 0 for a generator.
    One value, or a table by length."""
    payback_shape: ShapeByLength = Field(default_factory=list)
    """A weight for each time point of the payback. One list, or a table by length."""
    precharge_fraction: NonNegativeFloat = 0.0
    """The share of the curtailed energy that is drawn before the control."""
    precharge_shape: list[NonNegativeFloat] = Field(default_factory=list)
    """A weight for each time point of the pre-charging."""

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
    """What `plan` and a `Controller` have in common."""

    groups: list[Group] = Field(min_length=1)
    """The groups of loads, each a dict with the fields of `Group`."""
    overload_price_eur_per_mwh: Varying
    """What energy above the contracted level costs; 0 or more."""
    underload_price_eur_per_mwh: Varying = 0.0
    """The revenue lost on energy below the contracted level; 0 or more."""
    time_point_min: PositiveFloat = 5.0
    """The grid on which controls start. All lengths are multiples of it."""
    settlement_min: PositiveFloat = 60.0
    """The length of a settlement period, within which overload and underload cancel."""
    count_period_h: PositiveFloat | None = None
    """`max_controls` holds anew after each such period from the start. None: it holds once."""
    method: Method = "default"
    """A beam search, a proof by HiGHS, or a dynamic programme of the paper."""
    coordination: Literal["joint", "priority"] = "joint"
    """`joint` plans all groups together, `priority` each around those before it in the list."""
    beam_width: PositiveInt | None = None
    """The default method's plans for each time point and count of controls. None is 256, or 64
    above four groups, and less if memory is short."""
    extra_wait_states: NonNegativeInt = 0
    """How many time points before its period a control looks back (the paper's c), with
    `reduced_wait_states` and `alternative_states`."""
    alternatives: PositiveInt = 10
    """The plans that `alternative_states` keeps in each state."""
    time_limit_s: PositiveFloat = 60.0
    """How long `exact` may search."""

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
    """The load less the contracted level. A list with a value for each settlement period, which
    sets the horizon."""


class ControllerParameters(Settings):
    count_period_h: PositiveFloat | None = Field(
        24.0, description=Settings.model_fields["count_period_h"].description
    )
    overload_mw: Varying | None = None
    """The load less the contracted level. The baseline is then its sum with `contracted_mw`."""
    load_mw: Varying | None = None
    """The load without control, and so the baseline. Give it or `overload_mw`; with neither it
    is 0."""
    contracted_mw: Varying = 0.0
    """The contracted level."""
    values_per: Literal["step", "period"] | None = None
    """Whether each value of a list stands for a `step` or a settlement `period`. None infers it."""
    horizon_h: PositiveFloat = 24.0
    """How far a plan looks. It ends earlier where a series ends, or with the run if none does."""
    replan_h: PositiveFloat | None = None
    """The longest time between two plans. None is half the horizon."""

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
