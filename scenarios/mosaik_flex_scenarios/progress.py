"""The progress bar of runs and sweeps."""

import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from tqdm import TqdmWarning

# In Jupyter the bar is a widget. Without ipywidgets it is text, which needs no warning.
with warnings.catch_warnings(action="ignore", category=TqdmWarning):
    from tqdm.auto import tqdm
    from tqdm.contrib.logging import logging_redirect_tqdm


_COUNT_ONLY = "{desc}: {n_fmt} {unit}s [{elapsed}]"
_WARM_UP_STEPS = 2


@contextmanager
def progress_bar(
    total: int | None, unit: str, shown: bool, label: str | None = None, done: int = 0
) -> Iterator[Any]:
    # A log file gets a line now and then, not ten a second.
    interval_s = 0.1 if sys.stderr.isatty() else 5
    notices = logging_redirect_tqdm([logging.getLogger("mosaik_flex")]) if shown else nullcontext()
    look = {"desc": label, "unit": unit, "bar_format": _COUNT_ONLY if total is None else None}
    bar = tqdm(total=total, initial=done, disable=not shown, mininterval=interval_s, **look)
    with notices, bar:
        yield bar


@contextmanager
def step_bar(total: int, shown: bool, label: str | None) -> Iterator[Callable[[int], None]]:
    """Gives a function that takes the steps done. Their rate leaves out loading and compiling."""
    from numba.core import event

    with progress_bar(total, "step", shown, label) as bar:

        def reached(done: int) -> None:
            if bar.n < _WARM_UP_STEPS:
                bar.unpause()
            bar.update(done - bar.n)

        class Pause(event.Listener):
            def on_start(self, started: event.Event) -> None:
                pass

            def on_end(self, ended: event.Event) -> None:
                bar.unpause()

        with event.install_listener("numba:compile", Pause()):
            yield reached
