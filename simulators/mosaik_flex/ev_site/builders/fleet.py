"""A seeded depot whose vehicles leave once a day."""

import math
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.reference import takes
from mosaik_flex.ev_site.builders.calendar import DAY_S, HOUR_S, Calendar, is_weekend
from mosaik_flex.ev_site.builders.premises import DateText, FixedPower, Premises
from mosaik_flex.ev_site.builders.stays import EFFICIENCY, Depot, Stays, numbered, share_after
from mosaik_flex.ev_site.kernels.valley_filling import Demands, fill_valleys

_RESERVE_SOC = 0.05
_TAPER_SOC = 0.8
_TAPER_SHARE = 0.25
# A stay never needs the station's full power throughout, so a strategy has something to decide.
_MOST_UTILISATION = 0.9
_MOST_DEVIATIONS = 2.5
# Enough to span a weekend, so that the run begins and ends amid ordinary days.
_MARGIN_DAYS = 5
_MOST_VEHICLE_DAYS = 5_000_000
# However short the run, each vehicle is drawn for the margins too.
_MOST_VEHICLES = 500_000
_MOST_ITERATIONS = 20


class FleetParameters(Premises):
    """The parameters of `generate_fleet`, which describes each."""

    start_date: DateText
    """The first step's time in ISO 8601, such as '2024-06-03'."""
    days: float = Field(gt=0)
    """The length of the scenario, in days of 24 hours."""
    vehicles: int = Field(20, gt=0)
    """How many there are, at most 500,000. Vehicles times days may be at most 5 million."""
    battery_kwh: float = Field(60.0, gt=0)
    """The capacity of each vehicle."""
    charging_power_kw: float = Field(11.0, gt=0)
    """Of each vehicle and its station. Above a state of charge of 0.8, or `desired_soc` if higher,
    it falls linearly to a quarter at a full battery."""
    desired_soc: float = Field(0.8, gt=_RESERVE_SOC, le=1)
    """The state of charge wanted at each departure, from 0 to 1."""
    v2g_share: float = Field(0.0, ge=0, le=1)
    """The share of the vehicles that can feed in, from 0 to 1."""
    consumption_kwh_per_km: float = Field(0.22, gt=0)
    """What driving takes from the battery."""
    departure_h: float = Field(7.5, ge=0, lt=24)
    """The mean local time of departure."""
    departure_spread_h: float = Field(0.75, ge=0, le=4)
    """Its standard deviation."""
    return_h: float = Field(17.0, ge=0, lt=24)
    """The mean local time of return. One before `departure_h` lies on the next day."""
    return_spread_h: float = Field(1.25, ge=0, le=4)
    """Its standard deviation."""
    distance_km: float = Field(100.0, ge=0)
    """The mean length of a day's trip."""
    distance_spread_km: float = Field(30.0, ge=0)
    """Its standard deviation."""
    weekday_share: float = Field(1.0, ge=0, le=1)
    """The probability that a vehicle drives on a day from Monday to Friday."""
    weekend_delay_h: float = Field(0.0, ge=0, le=12)
    """How much later it leaves on a Saturday or Sunday."""
    weekend_share: float = Field(0.5, ge=0, le=1)
    """The probability that a vehicle drives on a Saturday or Sunday."""

    @model_validator(mode="after")
    def _check_typical_day(self) -> Self:
        trip_kwh = self.distance_km * self.consumption_kwh_per_km
        usable_kwh = self.battery_kwh * (self.desired_soc - _RESERVE_SOC)
        stay_h = (self.departure_h - self.return_h) % 24
        stay_kwh = stay_h * self.charging_power_kw * EFFICIENCY * _MOST_UTILISATION
        trip = f"distance_km: a trip of {self.distance_km:g} km takes {trip_kwh:g} kWh"
        if not stay_h:
            raise ValueError("return_h: equals departure_h. Give two different hours.")
        if self.weekend_delay_h >= 24 - stay_h:
            raise ValueError("weekend_delay_h: puts the departure after the return. Give less.")
        if trip_kwh > usable_kwh:
            raise ValueError(
                f"{trip}, but the battery has {usable_kwh:g} kWh for it. "
                "Lower the distance, or raise battery_kwh or desired_soc."
            )
        if trip_kwh > stay_kwh:
            raise ValueError(
                f"{trip}, but a stay of {stay_h:g} h gives {stay_kwh:g} kWh. "
                "Lower the distance, or raise charging_power_kw."
            )
        if self.vehicles > _MOST_VEHICLES:
            raise ValueError(
                f"vehicles: {self.vehicles:,} are beyond the limit of {_MOST_VEHICLES:,}. "
                "Give fewer, each with a larger battery and charging power."
            )
        if self.vehicles * self.days > _MOST_VEHICLE_DAYS:
            raise ValueError(
                f"vehicles: {self.vehicles:,} vehicles for {self.days:g} days are beyond the "
                f"limit of {_MOST_VEHICLE_DAYS:,} vehicle days. Give fewer of either."
            )
        return self


@takes(FleetParameters)
def generate_fleet(**parameters: Any) -> dict[str, Any]:
    """Draw a depot whose vehicles each have a station and make one trip a day.

    Returns
    -------
    dict
        A SpiceEV 1.1 scenario with one connector, in which every departure can be served.

    Notes
    -----
    The departure, the return and the distance d are independent and normally distributed, cut at
    2.5 standard deviations. A trip takes, in kWh::

        E = min(d * consumption_kwh_per_km,
                (desired_soc - 0.05) * battery_kwh,
                0.9 * 0.95 * charging_power_kw * T)

    where 0.95 is the charging efficiency, and T the hours of the next stay less two steps.
    The approach is that of the statistical generator of SpiceEV (Reiner Lemoine Institut).
    The defaults describe made-up delivery vans.
    """
    fleet = FleetParameters.parse(parameters, "generate_fleet")
    clock = Clock.of(fleet.start_date, fleet.step_size, timezone=fleet.timezone)
    calendar = Calendar.lasting(clock, fleet.days)
    stays = _draw_stays(fleet, calendar)
    with_v2g = round(fleet.v2g_share * fleet.vehicles)
    kinds = ["van_v2g"] * with_v2g + ["van"] * (fleet.vehicles - with_v2g)
    depot = Depot(
        vehicle_types={kind: _vehicle_type(fleet, kind) for kind in dict.fromkeys(kinds)},
        type_of_vehicle=dict(zip(numbered("van", fleet.vehicles), kinds, strict=True)),
        station_kw={
            f"CS_{name}_deps": fleet.charging_power_kw for name in numbered("van", fleet.vehicles)
        },
        stays=stays,
    )
    if fleet.connector_kw is not None:
        fixed = FixedPower.of(fleet, calendar)
        _require_connector(fleet.connector_kw, _demands(fleet, stays, calendar), fixed, calendar)
    return depot.scenario(fleet, calendar)


def _vehicle_type(fleet: FleetParameters, name: str) -> dict[str, Any]:
    power_kw = fleet.charging_power_kw
    knee = max(_TAPER_SOC, fleet.desired_soc)
    taper = [[1, power_kw * _TAPER_SHARE]] if knee < 1 else []
    return {
        "name": name,
        "capacity": fleet.battery_kwh,
        "charging_curve": [[0, power_kw], [knee, power_kw], *taper],
        "min_charging_power": 0,
        "v2g": name.endswith("v2g"),
    }


def _draw_stays(fleet: FleetParameters, calendar: Calendar) -> Stays:
    today = (calendar.start_s + calendar.offsets_s(np.array([calendar.start_s]))[0]) // DAY_S
    days = today + np.arange(-_MARGIN_DAYS, math.ceil(fleet.days) + 1 + _MARGIN_DAYS)
    # Drawn day by day, so that a longer run begins like a shorter one.
    normal = np.random.default_rng([fleet.seed, 2]).standard_normal((len(days), fleet.vehicles, 3))
    chance = np.random.default_rng([fleet.seed, 3]).random((len(days), fleet.vehicles))
    drives = chance < np.where(is_weekend(days), fleet.weekend_share, fleet.weekday_share)[:, None]
    # So every vehicle has stays from before the run until after it, however seldom it drives.
    drives[[0, -1]] = True
    vehicle, day = np.nonzero(drives.T)
    early, late, far = normal[day, vehicle].clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS).T

    def at_hour(mean_h: float, deviation_h: Floats) -> Floats:
        local_s = days * DAY_S + mean_h * HOUR_S
        mean_s = local_s - calendar.offsets_s(local_s - calendar.offsets_s(local_s))
        return np.asarray(60 * np.round((mean_s[day] + deviation_h * HOUR_S) / 60))

    return_h = fleet.departure_h + (fleet.return_h - fleet.departure_h) % 24
    delay_h = is_weekend(days[day]) * fleet.weekend_delay_h
    leaves_s = at_hour(fleet.departure_h, early * fleet.departure_spread_h + delay_h)
    returns_s = at_hour(return_h, late * fleet.return_spread_h)
    trip_km = np.maximum(fleet.distance_km + far * fleet.distance_spread_km, 0)

    # A stay lies between a trip and the same vehicle's next one.
    trip = np.flatnonzero(np.diff(vehicle) == 0)
    departure_s = leaves_s[trip + 1]
    arrival_s = np.clip(returns_s[trip], leaves_s[trip] + 60, departure_s - 60)
    # Two steps less, as a stay may begin and end amid a step and the run may begin amid a stay.
    charging_h = np.maximum(departure_s - arrival_s - 2 * calendar.clock.step_s, 0) / HOUR_S
    used_kwh = np.minimum(
        trip_km[trip] * fleet.consumption_kwh_per_km,
        charging_h * fleet.charging_power_kw * EFFICIENCY * _MOST_UTILISATION,
    )
    used_soc = np.minimum(used_kwh / fleet.battery_kwh, fleet.desired_soc - _RESERVE_SOC)
    desired_soc = np.full(len(trip), fleet.desired_soc)
    return Stays(
        vehicle[trip], vehicle[trip], arrival_s, departure_s, used_soc.round(6), desired_soc
    )


def _demands(fleet: FleetParameters, stays: Stays, calendar: Calendar) -> Demands:
    """What the stays must draw within the run."""
    first = np.maximum(calendar.acting_step(stays.arrival_s), 0)
    leaves = calendar.acting_step(stays.departure_s)
    stop = np.minimum(leaves, calendar.steps)
    keep = stop > first
    kwh = stays.used_soc * share_after(stays, calendar.start_s) * fleet.battery_kwh / EFFICIENCY
    even_kw = kwh[keep] / calendar.clock.step_h / (leaves - first)[keep]
    max_kw = np.full(len(even_kw), fleet.charging_power_kw)
    return Demands(first[keep], stop[keep], even_kw * (stop - first)[keep], max_kw)


def _require_connector(
    rating_kw: float, demands: Demands, fixed: FixedPower, calendar: Calendar
) -> None:
    """Refuse a rating unless a way to serve all departures within it is found."""
    even_kw = demands.energy_kw_steps / (demands.stop - demands.first)
    changes = np.bincount(demands.first, even_kw, calendar.steps + 1)
    changes -= np.bincount(demands.stop, even_kw, calendar.steps + 1)
    if (fixed.net_kw + changes.cumsum()[:-1]).max() <= rating_kw:
        return
    load_kw, power_kw = fixed.net_kw, demands.no_power()
    for _ in range(_MOST_ITERATIONS):
        fill_valleys(demands, power_kw, load_kw)
        if load_kw.max() <= rating_kw:
            return
    worst = int(load_kw.argmax())
    raise InputError(
        f"connector_kw: {rating_kw:g} kW cannot carry the fixed load and serve all departures "
        f"around {calendar.text(calendar.clock.timestamp(worst))}. "
        f"Give at least {math.ceil(load_kw[worst])} kW, or leave it out."
    )
