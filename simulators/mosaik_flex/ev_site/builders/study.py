"""The builders as keys of a study: each makes the scenario of one site."""

from collections.abc import Callable

from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex.core.descriptor import Table
from mosaik_flex.ev_site.builders import generate_fleet, site_from_sessions, site_from_trips
from mosaik_flex.ev_site.builders.car import generate_car

_BUILDERS: dict[str, Callable[..., Table]] = {
    "fleet": generate_fleet,
    "car": generate_car,
    "trips": site_from_trips,
    "sessions": site_from_sessions,
}
_EXAMPLES = {"fleet": "vehicles = 20", "car": "battery_kwh = 60"}
GENERATORS = tuple(_EXAMPLES)
"""Those that make their data up, and read no file."""


def _with_scenario(params: Table, clock: Clock, steps: int, seed: int) -> Table:
    key, *others = (key for key in (*_BUILDERS, "scenario") if key in params)
    if others:
        raise InputError(f"gives both {key} and {others[0]}. Keep one.")
    if not isinstance(params[key], dict) or (key not in GENERATORS and "file" not in params[key]):
        example = _EXAMPLES.get(key, f'file = "{key}.csv"')
        raise InputError(f"{key}: give a table such as {{ {example} }}.")
    given = {"step_size": clock.step_size, "timezone": clock.timezone, **params[key]}
    if key in GENERATORS:
        days = steps * clock.step_s / 86_400
        given = {"start_date": clock.start.isoformat(), "days": days, "seed": seed, **given}
    files = [given.pop("file")] if key not in GENERATORS else []
    try:
        scenario = _BUILDERS[key](*files, **given)
    except InputError as error:
        raise InputError("\n".join(f"{key}: {line}" for line in str(error).splitlines())) from None
    return {**{k: v for k, v in params.items() if k != key}, "scenario": scenario}


STUDY_BUILDERS = dict.fromkeys(_BUILDERS, _with_scenario)
