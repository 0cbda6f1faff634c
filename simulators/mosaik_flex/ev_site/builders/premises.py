"""All that a built site has besides vehicles: connector, battery, PV, fixed load and price."""

import math
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.parameters import Parameters
from mosaik_flex.core.profile import Profile, Varying
from mosaik_flex.ev_site.builders.calendar import DAY_S, HOUR_S, Calendar, is_weekend

CONNECTOR = "GC1"
_LATITUDE = math.radians(51)
_EARTH_TILT = math.radians(23.44)
_BASE_LOAD_SHARE = 0.3

DateText = Annotated[str, BeforeValidator(str)]
"""An ISO 8601 time, or a date from Python or TOML."""


class Premises(Parameters):
    """The keywords that all site builders take."""

    step_size: int = Field(900, gt=0)
    """The length of a step in seconds."""
    timezone: str | None = None
    """The IANA name of the zone of local times. A fleet is in UTC without it; a file needs it
    unless its times name a zone or an offset."""
    seed: int = Field(0, ge=0)
    """Of a fleet's trips and the clouds over the PV plant."""
    connector_kw: float | None = Field(None, gt=0)
    """The rating of the grid connector. By default so large that it never binds."""
    voltage_level: Literal["HV", "HV/MV", "MV", "MV/LV", "LV"] = "MV"
    """For the bill and for peak load windows."""
    stationary_battery_kwh: float = Field(0.0, ge=0)
    """The capacity of a stationary battery, which starts empty."""
    stationary_battery_kw: float | None = Field(None, gt=0)
    """Its power. By default it fills in two hours."""
    pv_peak_kw: float = Field(0.0, ge=0)
    """Synthetic PV: this power times the sine of the sun's elevation at 51° north, times a
    clearness drawn for each day from 0.3 to 1."""
    building_peak_kw: float = Field(0.0, ge=0)
    """A synthetic load: this power from 8:00 to 17:00 on working days, and 30 % of it at night and
    on weekends."""
    fixed_load_kw: Varying = 0.0
    """Added to the synthetic load."""
    generation_kw: Varying = 0.0
    """Added to the synthetic PV."""
    price_eur_per_kwh: Varying = 0.3
    """The energy price, known a day ahead."""

    @property
    def battery_rating_kw(self) -> float:
        if not self.stationary_battery_kwh:
            return 0.0
        return self.stationary_battery_kw or self.stationary_battery_kwh / 2


class FixedPower(NamedTuple):
    """The power on the premises that no strategy controls, one value a step."""

    load_kw: Floats
    generation_kw: Floats

    @classmethod
    def of(cls, premises: Premises, calendar: Calendar) -> "FixedPower":
        load = _on_steps(premises, "fixed_load_kw", "kW", calendar, low=0)
        generation = _on_steps(premises, "generation_kw", "kW", calendar, low=0)
        if premises.building_peak_kw:
            load = load + premises.building_peak_kw * _building_shape(calendar)
        if premises.pv_peak_kw:
            generation = generation + premises.pv_peak_kw * _pv_shape(calendar, premises.seed)
        fixed = cls(load.round(3), generation.round(3))
        worst = int(fixed.net_kw.argmax())
        if fixed.net_kw[worst] > (premises.connector_kw or math.inf):
            raise InputError(
                f"connector_kw: the fixed load at {CONNECTOR} is {fixed.net_kw[worst]:g} kW "
                f"at {calendar.text(calendar.clock.timestamp(worst))}, above the rating of "
                f"{premises.connector_kw:g} kW. Raise the rating or lower the load."
            )
        return fixed

    @property
    def net_kw(self) -> Floats:
        return self.load_kw - self.generation_kw


def add_premises(scenario: dict[str, Any], premises: Premises, calendar: Calendar) -> None:
    """Add the premises to a scenario that has its stations."""
    fixed = FixedPower.of(premises, calendar)
    components, events = scenario["components"], scenario["events"]
    stations_kw = sum(station["max_power"] for station in components["charging_stations"].values())
    prices = _on_steps(premises, "price_eur_per_kwh", "EUR/kWh", calendar)
    components["grid_connectors"] = {
        CONNECTOR: {
            "max_power": premises.connector_kw or _nonbinding_kw(premises, stations_kw, fixed),
            "voltage_level": premises.voltage_level,
            "cost": {"type": "fixed", "value": float(prices[0])},
        }
    }
    components["batteries"], components["photovoltaics"] = {}, {}
    if rating_kw := premises.battery_rating_kw:
        components["batteries"]["BAT1"] = {
            "parent": CONNECTOR,
            "capacity": premises.stationary_battery_kwh,
            "soc": 0.0,
            "charging_curve": [[0, rating_kw], [1, rating_kw]],
        }
    if fixed.generation_kw.any():
        nominal_kw = max(premises.pv_peak_kw, float(fixed.generation_kw.max()))
        components["photovoltaics"]["PV1"] = {"parent": CONNECTOR, "nominal_power": nominal_kw}
    events["grid_operator_signals"] = _price_signals(prices, calendar)
    events["fixed_load"] = _series("building", fixed.load_kw, calendar)
    events["local_generation"] = _series("pv", fixed.generation_kw, calendar)


def _nonbinding_kw(premises: Premises, stations_kw: float, fixed: FixedPower) -> float:
    """A rating that never binds."""
    # Nominal figures where there are any, so that the rating does not vary with the dates.
    load_kw = max(premises.building_peak_kw, fixed.load_kw.max())
    generation_kw = max(premises.pv_peak_kw, fixed.generation_kw.max())
    return float(stations_kw + premises.battery_rating_kw + max(load_kw, generation_kw))


def _on_steps(
    premises: Premises, name: str, unit: str, calendar: Calendar, low: float = -math.inf
) -> Floats:
    profile = Profile.of(getattr(premises, name), calendar.clock, name, unit, low=low)
    profile.require(calendar.steps, calendar.clock)
    return profile.window(0, calendar.steps)


def _series(name: str, values_kw: Floats, calendar: Calendar) -> dict[str, Any]:
    if not values_kw.any():
        return {}
    return {
        name: {
            "start_time": calendar.text(calendar.start_s),
            "step_duration_s": calendar.clock.step_s,
            "grid_connector_id": CONNECTOR,
            "values": values_kw.tolist(),
        }
    }


def _price_signals(prices: Floats, calendar: Calendar) -> list[dict[str, Any]]:
    """One signal for each change of price, known a day ahead."""
    changes = np.flatnonzero(np.diff(prices)) + 1
    starts_s = calendar.step_starts()[changes]
    signals_s = np.maximum(starts_s - DAY_S, calendar.start_s)
    return [
        {
            "signal_time": signal,
            "start_time": start,
            "grid_connector_id": CONNECTOR,
            "cost": {"type": "fixed", "value": price},
        }
        for signal, start, price in zip(
            calendar.texts(signals_s),
            calendar.texts(starts_s),
            prices[changes].tolist(),
            strict=True,
        )
    ]


def _building_shape(calendar: Calendar) -> Floats:
    """A base load, and a plateau from 8:00 to 17:00 on working days with two-hour ramps."""
    middles_s = calendar.step_starts() + calendar.clock.step_s / 2
    day, second = np.divmod(middles_s + calendar.offsets_s(middles_s), DAY_S)
    busy = np.interp(second / HOUR_S, [6, 8, 17, 19], [0, 1, 1, 0]) * ~is_weekend(day)
    return np.asarray(_BASE_LOAD_SHARE + (1 - _BASE_LOAD_SHARE) * busy)


def _pv_shape(calendar: Calendar, seed: int) -> Floats:
    """The sun's height over central Europe, dimmed by each day's random clouds."""
    # The sun ignores daylight saving time.
    year = calendar.local(calendar.start_s).replace(day=1)
    seasons_s = np.array([year.replace(month=month).timestamp() for month in (1, 7)])
    standard_offset_s = calendar.offsets_s(seasons_s).min()
    days = (calendar.step_starts() + calendar.clock.step_s / 2 + standard_offset_s) / DAY_S
    declination = -_EARTH_TILT * np.cos(2 * np.pi * (days + 10) / 365.2425)
    height = math.sin(_LATITUDE) * np.sin(declination)
    height -= math.cos(_LATITUDE) * np.cos(declination) * np.cos(2 * np.pi * days)
    day = (np.floor(days) - np.floor(days[0])).astype(np.int64)
    clearness = np.random.default_rng([seed, 1]).uniform(0.3, 1.0, day[-1] + 1)
    return np.asarray(np.maximum(height, 0) * clearness[day])
