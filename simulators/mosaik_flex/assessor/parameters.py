"""The parameters of the assessor and of its clients."""

from pydantic import Field, field_validator

from mosaik_flex.base.parameters import Parameters

NO_DECAY = -1


class AssessorParameters(Parameters):
    cutoff_factor: float = Field(0.001, ge=0)
    """An award below this share of a client's `max_power_mw` does not count for it."""
    initial_estimate_weight: float = Field(24.0, ge=1)
    """How many clearings the first estimate stands for; at least 1."""
    decay_interval: float = NO_DECAY
    """A weight falls to 1/e in this many clearings. -1: no decay. 0: only the latest counts."""

    @field_validator("decay_interval")
    @classmethod
    def _known_decay(cls, steps: float) -> float:
        if steps < 0 and steps != NO_DECAY:
            raise ValueError(f"is {steps:g}. Give 0 or more clearings, or -1 for no decay.")
        return steps


class ClientParameters(Parameters):
    max_power_mw: float = Field(ge=0)
    """The client's largest flexible power."""
