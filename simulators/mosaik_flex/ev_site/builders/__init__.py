"""Ways to get an EV site without writing its JSON."""

from mosaik_flex.ev_site.builders.fleet import Fleet, generate_fleet

__all__ = ["Fleet", "generate_fleet"]
