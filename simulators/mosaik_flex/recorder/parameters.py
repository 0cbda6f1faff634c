"""The parameters of the recorder and its entities."""

from pathlib import Path

from pydantic import Field

from mosaik_flex.base.parameters import Parameters

PART_STEPS = 96


class EntityParameters(Parameters):
    delay: int = Field(0, ge=0)
    """mosaik ticks by which its sources are late, as a `delayed` grid is. Their values are stored
    that much earlier, and are missing in the last rows."""


class RecorderParameters(Parameters):
    folder: Path
    """The results go to `folder/results/`."""
    overwrite: bool = False
    """Replace earlier results there, once the run begins."""
    part_steps: int = Field(PART_STEPS, ge=1)
    """Steps in a part, and so the most that a killed run loses. A part also ends at 16 million
    values."""
