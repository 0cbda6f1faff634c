"""Check a given dispatch against a portfolio's limits."""

import numpy as np
from numpy.typing import NDArray

from mosaik_flex.base.arrays import Floats
from mosaik_flex.base.errors import InputError
from mosaik_flex.load_shift.batch import Batch
from mosaik_flex.load_shift.kernels.layout import TOLERANCE
from mosaik_flex.load_shift.portfolio import Portfolio, padded


def check_dispatch(portfolio: Portfolio) -> None:
    """Refuse a `dispatch_mw` that breaks a limit, naming the first step that does."""
    power_mw, params = portfolio.dispatch_mw, portfolio.params
    if power_mw is None:
        return
    if isinstance(params.dispatch_mw, float) and params.dispatch_mw:
        raise InputError(f"{portfolio.where}: dispatch_mw: never balances. Give a list or a file.")
    steps = len(power_mw)
    up_mw, down_mw = (padded(portfolio.series[key], 0, steps) for key in ("up", "down"))
    energy_mwh = portfolio.series["schedule"] * portfolio.level_mwh
    slack_mwh = TOLERANCE * portfolio.level_mwh
    slack_mw = slack_mwh / portfolio.clock.step_h

    def refuse(broken: NDArray[np.bool_], problem: str, *columns: Floats) -> None:
        if broken.any():
            step = int(broken.argmax())
            when = f" ({portfolio.clock.label(step)})" if portfolio.clock.dated else ""
            raise InputError(
                f"{portfolio.where}: dispatch_mw: step {step}{when} "
                f"{problem.format(*(column[step] for column in columns))}. "
                "Change the dispatch or widen that limit."
            )

    problem = "shifts {:g} MW up, but power_mw and up_availability allow {:g}"
    refuse(power_mw > up_mw + slack_mw, problem, power_mw, up_mw)
    problem = "shifts {:g} MW down, but power_mw, down_availability and baseline_mw allow {:g}"
    refuse(-power_mw > down_mw + slack_mw, problem, -power_mw, down_mw)
    problem = "ends with {:g} MWh advanced, beyond energy_limit_up_mwh"
    refuse(energy_mwh > params.energy_limit_up_mwh + slack_mwh, problem, energy_mwh)
    problem = "ends with {:g} MWh delayed, beyond energy_limit_down_mwh"
    refuse(-energy_mwh > params.energy_limit_down_mwh + slack_mwh, problem, -energy_mwh)
    # What is left to keep a portfolio from its dispatch is the duty to balance.
    followed = Batch([portfolio], steps).run_alone()["level"]
    problem = "ends at {:g} MWh, which cannot be balanced within max_shift_time_h"
    refuse(np.abs(followed - portfolio.series["schedule"]) > 4 * TOLERANCE, problem, energy_mwh)
