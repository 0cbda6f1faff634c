"""The project's own made-up series, for studies that bring no data. They describe no real place."""

import datetime
from collections.abc import Callable
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.clock import Clock
from mosaik_flex.base.parameters import Parameters
from mosaik_flex.core.descriptor import find_plugin

_DAY_S = 86_400
# Planners look beyond the run's end.
_EXTRA_DAYS = 3


class Synthetic(Parameters):
    synthetic: Literal["prices", "load", "solar", "heat", "temperature", "residual_load"]
    scale: float = 1.0
    offset: float = 0.0


class _Calendar(NamedTuple):
    hour: Floats
    winter: Floats
    """1 in mid-January, 0 in mid-July."""
    weekend: Floats
    clouds: Floats
    wind: Floats
    noise: Floats


def expand(value: Any, clock: Clock, steps: int, seed: int, place: str = "") -> Any:
    """A copy of a table in which each `{synthetic = ...}` is a list with one value a step.

    Equal series are one list, which nobody may change.
    """
    if isinstance(value, list) and value and isinstance(value[0], dict | list):
        return [expand(item, clock, steps, seed, place) for item in value]
    if not isinstance(value, dict):
        return value
    if "synthetic" not in value:
        prefix = f"{place}." if place else ""
        return {k: expand(v, clock, steps, seed, prefix + k) for k, v in value.items()}
    count = steps + int(_EXTRA_DAYS * _DAY_S // clock.step_s)
    return _series(Synthetic.parse(value, place), clock, count, seed)


@lru_cache(maxsize=8)
def _series(asked: Synthetic, clock: Clock, count: int, seed: int) -> Any:
    shape = _SHAPES[asked.synthetic](_calendar(clock, count, seed))
    return np.round(asked.offset + asked.scale * shape, 6).tolist()


def synthetic_keys(value: Any, place: str = "", made_up: bool = False) -> list[str]:
    """The dotted keys of a study's made-up inputs."""
    if isinstance(value, list):
        return [place] * any(synthetic_keys(item) for item in value if isinstance(item, dict))
    if not isinstance(value, dict):
        return []
    if "synthetic" in value or made_up:
        return [place]
    is_resource = place.startswith("resources.") and isinstance(value.get("plugin"), str)
    builders = find_plugin(value["plugin"]).synthetic if is_resource else ()
    prefix = f"{place}." if place else ""
    return [key for k, v in value.items() for key in synthetic_keys(v, prefix + k, k in builders)]


@lru_cache(maxsize=1)
def _calendar(clock: Clock, count: int, seed: int) -> _Calendar:
    utc = clock.timestamp(0) + (np.arange(count) + 0.5) * clock.step_s
    hours, inverse = np.unique(utc // 3600, return_inverse=True)
    zone = clock.start.tzinfo
    offsets = [datetime.datetime.fromtimestamp(h * 3600, zone).utcoffset() for h in hours]
    local = utc + np.array([o.total_seconds() if o else 0.0 for o in offsets])[inverse]
    day, hour = local // _DAY_S, local % _DAY_S / 3600
    # Drawn by date, so that a day is the same in every run that holds it.
    days = np.arange(day[0] - 1, day[-1] + 2)
    draws = np.array([np.random.default_rng([seed, int(d) % 2**32]).random(26) for d in days])
    today = (day - days[0]).astype(int)
    return _Calendar(
        hour=hour,
        winter=0.5 + 0.5 * np.cos(2 * np.pi * (local / _DAY_S - 14) / 365.2425),
        weekend=((day + 3) % 7 >= 5).astype(float),
        clouds=draws[today, 0],
        wind=np.interp(local / _DAY_S, days + 0.5, draws[:, 1]),
        noise=2 * draws[today, 2 + hour.astype(int)] - 1,
    )


def _bump(hour: Floats, at: float, width: float) -> Floats:
    distance = (hour - at + 12) % 24 - 12
    return np.exp(-0.5 * (distance / width) ** 2)


def _load(c: _Calendar) -> Floats:
    """Up to about 1, with a peak each morning and evening."""
    daily = 0.26 * _bump(c.hour, 8.5, 1.8) + 0.24 * _bump(c.hour, 13, 2.4)
    daily += 0.48 * _bump(c.hour, 19, 1.9)
    return (0.5 + daily) * (0.95 + 0.05 * c.winter) * (1 - 0.03 * c.weekend) + 0.01 * c.noise


def _solar(c: _Calendar) -> Floats:
    half_day_h = 8 - 4 * c.winter
    height = np.cos(0.5 * np.pi * np.clip((c.hour - 12.75) / half_day_h, -1, 1))
    return height**2 * (1 - 0.6 * c.winter) * (1 - 0.6 * c.clouds)


def _heat(c: _Calendar) -> Floats:
    daily = 0.55 + 0.4 * _bump(c.hour, 7, 1.5) + 0.3 * _bump(c.hour, 19, 2.5)
    return (0.25 + 0.75 * c.winter) * daily * (1 + 0.05 * c.noise)


def _temperature(c: _Calendar) -> Floats:
    """Outdoors, in degrees Celsius. Calm days are colder in winter, and warmer in summer."""
    weather = (0.5 - c.wind) * (6 - 18 * c.winter)
    return 19 - 18 * c.winter + weather + (5 - 3 * c.winter) * np.cos(np.pi * (c.hour - 15) / 12)


def _residual_load(c: _Calendar) -> Floats:
    return _load(c) - 0.45 * _solar(c) - 0.25 * c.wind


def _prices(c: _Calendar) -> Floats:
    """In EUR/MWh."""
    return -15 + 175 * _residual_load(c) - 10 * c.weekend + 5 * c.noise


_SHAPES: dict[str, Callable[[_Calendar], Floats]] = {
    "prices": _prices,
    "load": _load,
    "solar": _solar,
    "heat": _heat,
    "temperature": _temperature,
    "residual_load": _residual_load,
}
