"""The assessor without mosaik."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mosaik_flex.assessor.kernels.mean import observe
from mosaik_flex.assessor.parameters import NO_DECAY, AssessorParameters
from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.base.reference import takes


class Assessor:
    """Estimates, for each client, the sum of all awards as a multiple of the client's own.

    The multiplier of client i is a weighted mean over the clearings t:

        m[i] = sum_t w[t] (sum_j award[j, t]) / award[i, t]  /  sum_t w[t]
        w[t] = exp(-(age of clearing t) / decay_interval)

    It leaves out the clearings in which the client's own award is 0 or below the cutoff, and starts
    from `initial_estimate_weight` clearings in which each client was awarded its `max_power_mw`.

    References
    ----------
    The `FlexibilityAssessor` of AMIRIS 4.1, German Aerospace Center.

    Examples
    --------
    >>> Assessor(max_power_mw=[5, 15]).multipliers.round(2)
    array([4.  , 1.33])
    """

    @takes(AssessorParameters)
    def __init__(self, max_power_mw: ArrayLike, **params: Any) -> None:
        """Start from the first estimate.

        Parameters
        ----------
        max_power_mw : array_like
            The largest flexible power of each client, in MW.
        """
        settings = AssessorParameters.parse(params)
        power_mw = _numbers(max_power_mw, "max_power_mw")
        if (power_mw < 0).any():
            raise InputError(f"max_power_mw: has {power_mw.min():g}. Give values of 0 or more.")
        self._cutoff_mw = settings.cutoff_factor * power_mw
        self._multiplier = np.ones(len(power_mw))
        self._weight = np.zeros(len(power_mw))
        interval, weight = settings.decay_interval, settings.initial_estimate_weight
        if interval == NO_DECAY:
            self._kept = 1.0
        elif interval == 0:
            self._kept = 0.0
        else:
            self._kept = math.exp(-1 / interval)
            # The earlier clearings that the estimate stands for have aged: a geometric series.
            weight = math.expm1(-weight / interval) / math.expm1(-1 / interval)
        observe(self._multiplier, self._weight, power_mw, self._cutoff_mw, self._kept, weight)

    @property
    def multipliers(self) -> Floats:
        """Each client's multiplier after the clearings so far."""
        return self._multiplier.copy()

    def update(self, awards_mw: ArrayLike) -> Floats:
        """Take in one clearing.

        Parameters
        ----------
        awards_mw : array_like
            The award of each client in MW: positive for more demand, 0 for an idle client.

        Returns
        -------
        numpy.ndarray
            The new multiplier of each client.
        """
        awards = _numbers(awards_mw, "awards_mw")
        if len(awards) != len(self._weight):
            raise InputError(
                f"awards_mw: has {len(awards)} values for {len(self._weight)} clients. "
                "Give one for each, 0 for an idle one."
            )
        observe(self._multiplier, self._weight, awards, self._cutoff_mw, self._kept, 1.0)
        return self.multipliers


def _numbers(given: ArrayLike, name: str) -> Floats:
    try:
        values = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.array(math.nan)
    if values.ndim != 1 or not np.isfinite(values).all():
        raise InputError(f"{name}: is {given!r:.60}. Give a list of finite numbers, one a client.")
    return values
