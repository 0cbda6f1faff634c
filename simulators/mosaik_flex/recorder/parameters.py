"""The recorder's start parameters."""

from pathlib import Path

from pydantic import Field

from mosaik_flex.base.parameters import Parameters


class RecorderParameters(Parameters):
    folder: Path
    """The results go to `folder/results/`."""
    overwrite: bool = False
    """Replace earlier results there, once the run begins."""
    part_steps: int = Field(96, ge=1)
    """Steps in a part, and so the most that a killed run loses. A part also ends at a million
    values."""
