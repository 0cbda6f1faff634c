"""What a connector drew and fed in, and the terms on which it is billed."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.parameters import Parameters
from mosaik_flex.ev_site.billing.sheet import DEFAULT_OPERATOR

Scheme = Literal[
    "fixed_wo_plw",
    "fixed_w_plw",
    "variable_wo_plw",
    "variable_w_plw",
    "balanced_market",
    "flex_window",
    "schedule",
]
FeeType = Literal["SLP", "RLM"]

_YEAR_H = 365 * 24
_NEEDS_ONE_OF: dict[str, list[tuple[str, ...]]] = {
    "fixed_w_plw": [("window",)],
    "variable_wo_plw": [("price_eur_per_kwh", "commodity_price_eur_per_kwh")],
    "variable_w_plw": [("price_eur_per_kwh", "commodity_price_eur_per_kwh"), ("window",)],
    "balanced_market": [("price_eur_per_kwh", "commodity_price_eur_per_kwh")],
    "flex_window": [("window",)],
    "schedule": [("schedule_kw",)],
}


def missing_series(scheme: str, inputs: Mapping[str, Any]) -> list[str]:
    """What a scheme needs, and the inputs lack."""
    needs = _NEEDS_ONE_OF.get(scheme, [])
    return [names[0] for names in needs if all(inputs.get(name) is None for name in names)]


def _parse_steps(value: Any) -> Floats:
    try:
        values = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim > 1 or not values.size:
        raise ValueError("give a number, or a list with one number a step.")
    bad = np.flatnonzero(~np.isfinite(values))
    if bad.size:
        raise ValueError(f"has no finite number in step {bad[0]}. Give one for each step.")
    return values


def _parse_flags(value: Any) -> Floats:
    # SpiceEV has None in the steps before the first window signal.
    if isinstance(value, list | tuple):
        value = [False if flag is None else flag for flag in value]
    flags = _parse_steps(value)
    if not np.isin(flags, (0, 1)).all():
        raise ValueError("give true or false for each step.")
    return flags


Steps = Annotated[Floats, PlainValidator(_parse_steps)]
Flags = Annotated[Floats, PlainValidator(_parse_flags)]


class Usage(Parameters):
    """The keywords of `bill`. A series is a list with one value a step, or a constant."""

    scheme: Scheme = "fixed_wo_plw"
    """How the grid fee is charged."""
    fee_type: FeeType | None = None
    """'SLP' (standard load profile) or 'RLM' (metered power). By default SLP where possible."""
    voltage_level: str
    """A level of the price sheet, such as 'MV'."""
    grid_operator: str = DEFAULT_OPERATOR
    """The section of the price sheet."""
    step_size: float = Field(900, gt=0)
    """The length of a step in seconds. The yearly figures do not depend on it."""
    pv_nominal_kw: float = Field(0.0, ge=0)
    """The size of the PV plant, which chooses the rate of feed-in pay."""
    grid_kw: Steps
    """The connector's power as a list with one value a step, positive when drawing."""
    fixed_load_kw: Steps | None = None
    """Series: the part of the draw that is not flexible. By default 0."""
    pv_feed_in_kw: Steps | None = None
    """Series: what the PV plant feeds in, positive. By default 0."""
    v2g_feed_in_kw: Steps | None = None
    """Likewise for the vehicles."""
    battery_feed_in_kw: Steps | None = None
    """Likewise for the stationary batteries."""
    price_eur_per_kwh: Steps | None = None
    """Series: the procurement price in the `variable` schemes, and the commodity charge in
    `balanced_market`."""
    commodity_price_eur_per_kwh: Steps | None = None
    """Series: the commodity charge in those three schemes. In `balanced_market` it outranks
    `price_eur_per_kwh`."""
    window: Flags | None = None
    """Series: true in a peak load window, or for `flex_window` where charging is encouraged."""
    schedule_kw: Steps | None = None
    """Series: the grid operator's schedule."""

    @model_validator(mode="after")
    def _check_series(self) -> Self:
        if not self.grid_kw.ndim:
            raise ValueError("grid_kw: give a list with one number a step.")
        steps = len(self.grid_kw)
        problems = [
            f"{name}: has {len(values)} values, but grid_kw has {steps}. Give one for each step."
            for name, values in self
            if isinstance(values, np.ndarray) and values.shape not in ((), (steps,))
        ]
        problems += [
            f"{name}: is {values.min():g} in step {values.argmin()}. Give feed-in as positive."
            for name, values in self
            if name.endswith("feed_in_kw") and values is not None and values.min() < 0
        ]
        problems += [
            f"{name}: is missing, but scheme {self.scheme!r} needs it. "
            "Give it, or choose another scheme."
            for name in missing_series(self.scheme, dict(self))
        ]
        if problems:
            raise ValueError("\n".join(problems))
        return self

    def each_step(self, values: Floats | None) -> Floats:
        """A series with one value a step. One that was not given is 0."""
        return np.broadcast_to(0.0 if values is None else values, self.grid_kw.shape)

    def yearly(self, per_hour: Floats | None) -> float:
        """The sum over a year that goes on like these steps: kWh from kW, EUR from EUR/h."""
        # An exact sum, so that rounding does not decide on which side of a threshold a site is.
        return math.fsum(self.each_step(per_hour).tolist()) * _YEAR_H / len(self.grid_kw)

    @property
    def drawn_kw(self) -> Floats:
        return np.maximum(self.grid_kw, 0)

    @property
    def in_window(self) -> np.ndarray[Any, np.dtype[np.bool_]]:
        return np.asarray(self.each_step(self.window) != 0)
