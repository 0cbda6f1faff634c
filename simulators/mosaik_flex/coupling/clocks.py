"""What an entity tells of its clock."""

from mosaik_flex.core.scheduler import info_of

__all__ = ["info_of"]
