"""Slow and obvious versions of the kernels."""

import numpy as np


def slow_step_kw(curve, soc, stop, limit_kw, capacity_kwh, efficiency, step_h=0.25, parts=2000):
    """The mean power of a step that follows a curve towards `stop`, in many small parts."""
    socs, kws = np.transpose(curve)
    start = soc = np.asarray(soc, dtype=float)
    rising = np.asarray(stop) >= 1 if np.ndim(soc) else stop > soc
    gain = (efficiency if rising else -1 / efficiency) * step_h / parts / capacity_kwh
    for _ in range(parts):
        halfway = soc + gain / 2 * np.minimum(np.interp(soc, socs, kws), limit_kw)
        soc = soc + gain * np.minimum(np.interp(halfway, socs, kws), limit_kw)
        soc = np.minimum(soc, stop) if rising else np.maximum(soc, stop)
    return (soc - start) / (gain * parts)
