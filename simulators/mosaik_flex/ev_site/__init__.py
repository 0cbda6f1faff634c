"""Charging sites for electric vehicles, from SpiceEV scenario files."""

from mosaik_flex.ev_site.billing import Bill, bill
from mosaik_flex.ev_site.builders import generate_fleet
from mosaik_flex.ev_site.custom import Situation
from mosaik_flex.ev_site.results import Result
from mosaik_flex.ev_site.simulator import Simulator
from mosaik_flex.ev_site.site import simulate

__all__ = ["Bill", "Result", "Simulator", "Situation", "bill", "generate_fleet", "simulate"]
