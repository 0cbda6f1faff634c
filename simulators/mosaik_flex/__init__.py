"""Demand-side flexibility as mosaik simulators. Each plugin is a subpackage."""

from mosaik_flex.base.errors import InputError

__all__ = ["InputError"]
