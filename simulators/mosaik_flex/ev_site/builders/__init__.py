"""Ways to get an EV site without writing its JSON."""

from mosaik_flex.ev_site.builders.fleet import Fleet, generate_fleet
from mosaik_flex.ev_site.builders.schedule import make_schedule
from mosaik_flex.ev_site.builders.schedule_file import Schedule
from mosaik_flex.ev_site.builders.sessions import site_from_sessions
from mosaik_flex.ev_site.builders.trips import site_from_trips

__all__ = [
    "Fleet",
    "Schedule",
    "generate_fleet",
    "make_schedule",
    "site_from_sessions",
    "site_from_trips",
]
