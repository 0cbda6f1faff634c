"""Ways to get an EV site without writing its JSON."""

from mosaik_flex.ev_site.builders.fleet import FleetParameters, generate_fleet
from mosaik_flex.ev_site.builders.schedule import make_schedule
from mosaik_flex.ev_site.builders.schedule_file import OperatorSchedule
from mosaik_flex.ev_site.builders.sessions import site_from_sessions
from mosaik_flex.ev_site.builders.simbev import site_from_simbev
from mosaik_flex.ev_site.builders.trips import site_from_trips

# Their names in release 0.1.
Fleet, Schedule = FleetParameters, OperatorSchedule

__all__ = [
    "Fleet",
    "FleetParameters",
    "OperatorSchedule",
    "Schedule",
    "generate_fleet",
    "make_schedule",
    "site_from_sessions",
    "site_from_simbev",
    "site_from_trips",
]
