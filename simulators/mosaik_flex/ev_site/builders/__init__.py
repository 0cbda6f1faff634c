"""Ways to get an EV site without writing its JSON."""

from mosaik_flex.ev_site.builders.fleet import Fleet, generate_fleet
from mosaik_flex.ev_site.builders.sessions import site_from_sessions
from mosaik_flex.ev_site.builders.trips import site_from_trips

__all__ = ["Fleet", "generate_fleet", "site_from_sessions", "site_from_trips"]
