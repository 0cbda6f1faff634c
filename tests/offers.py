"""What every entity's `plan` must satisfy, whatever its plugin."""

import numpy as np


def array(values, count, missing):
    """A list of a `plan`, where a number or None stands for every step."""
    given = np.broadcast_to(np.array(values, dtype=float), count)
    return np.where(np.isnan(given), missing, given)


def assert_plan_within_its_bands(plan, count=None, tolerance=1e-6, keeps_duties=True):
    hours = plan["step_s"] / 3600
    count = count or round(24 / hours)
    for part in plan["parts"]:
        power = array(part["planned_mw"], count, np.nan)
        assert (array(part["min_mw"], count, np.nan) - tolerance <= power).all()
        assert (power <= array(part["max_mw"], count, np.nan) + tolerance).all()
        efficiency = part["efficiency"]
        energy = hours * np.cumsum(np.where(power > 0, power * efficiency, power / efficiency))
        assert (energy <= array(part["max_mwh"], count, np.inf) + tolerance).all()
        if keeps_duties:
            assert (array(part["min_mwh"], count, -np.inf) - tolerance <= energy).all()


def planned_mw(plan, count=None):
    """The entity's flexible power from the next step on."""
    count = count or round(86_400 / plan["step_s"])
    parts = [array(part["planned_mw"], count, np.nan) for part in plan["parts"]]
    return sum(parts, np.zeros(count))
