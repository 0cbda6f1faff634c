"""The best plan for a site whose whole run is known."""

from mosaik_flex.ev_site.hindsight.plan import Hindsight, plan_with_hindsight

__all__ = ["Hindsight", "plan_with_hindsight"]
