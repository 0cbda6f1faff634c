"""Charging sites for electric vehicles, from SpiceEV scenario files."""

from mosaik_flex.ev_site.billing import Bill, bill, bill_run
from mosaik_flex.ev_site.builders import (
    generate_fleet,
    make_schedule,
    site_from_sessions,
    site_from_simbev,
    site_from_trips,
)
from mosaik_flex.ev_site.model import simulate
from mosaik_flex.ev_site.results import Result
from mosaik_flex.ev_site.simulator import Simulator
from mosaik_flex.ev_site.strategies.custom import Situation

__all__ = [
    "Bill",
    "Result",
    "Simulator",
    "Situation",
    "bill",
    "bill_run",
    "generate_fleet",
    "make_schedule",
    "simulate",
    "site_from_sessions",
    "site_from_simbev",
    "site_from_trips",
]
