"""Charging sites for electric vehicles, from SpiceEV scenario files."""

from mosaik_flex.ev_site.billing import Bill, Tariff, bill, bill_run
from mosaik_flex.ev_site.builders import (
    generate_fleet,
    make_schedule,
    site_from_sessions,
    site_from_simbev,
    site_from_trips,
)
from mosaik_flex.ev_site.hindsight import Hindsight, plan_with_hindsight
from mosaik_flex.ev_site.model import simulate
from mosaik_flex.ev_site.results import Result
from mosaik_flex.ev_site.simulator import Simulator
from mosaik_flex.ev_site.strategies.custom import Situation

__all__ = [
    "Bill",
    "Hindsight",
    "Result",
    "Simulator",
    "Situation",
    "Tariff",
    "bill",
    "bill_run",
    "generate_fleet",
    "make_schedule",
    "plan_with_hindsight",
    "simulate",
    "site_from_sessions",
    "site_from_simbev",
    "site_from_trips",
]
