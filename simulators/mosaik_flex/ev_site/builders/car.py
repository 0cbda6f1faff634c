"""A private car at its home, with habits of its own."""

import math
from typing import Any

import numpy as np

from mosaik_flex.ev_site.builders.fleet import FleetParameters, generate_fleet

# Made up, for about 13,000 km a year on average.
_DEFAULTS = {
    "vehicles": 1,
    "voltage_level": "LV",
    "consumption_kwh_per_km": 0.18,
    "departure_spread_h": 0.5,
    "weekday_share": 0.85,
    "weekend_share": 0.6,
}
_DEPARTURE_H = (5.5, 7.5, 10.0)
_RETURN_H = (14.5, 17.5, 20.5)
_MEDIAN_KM, _LOG_DEVIATION = 40, 0.5
# Of what the battery holds and a stay can charge, the most that a mean trip takes.
_MOST_USED = 0.6


def generate_car(**parameters: Any) -> dict[str, Any]:
    """`generate_fleet` with one car, whose usual times and distance follow from the seed."""
    # The distance depends on the other keywords, so those are checked first.
    no_trip = {"distance_km": 0}
    seed = FleetParameters.parse(parameters | no_trip).seed
    rng = np.random.default_rng([seed, 4])
    times = {"departure_h": rng.triangular(*_DEPARTURE_H), "return_h": rng.triangular(*_RETURN_H)}
    given = _DEFAULTS | times | parameters
    car = FleetParameters.parse(given | no_trip)
    stay_h = (car.departure_h - car.return_h) % 24
    most_kwh = _MOST_USED * min(car.battery_kwh * car.desired_soc, stay_h * car.charging_power_kw)
    usual_km = rng.lognormal(math.log(_MEDIAN_KM), _LOG_DEVIATION)
    given.setdefault("distance_km", min(usual_km, most_kwh / car.consumption_kwh_per_km))
    given.setdefault("distance_spread_km", 0.4 * FleetParameters.parse(given).distance_km)
    given.setdefault("weekend_delay_h", min(2.5, (24 - stay_h) / 2))
    return generate_fleet(**given)
