"""The progress bar of runs and sweeps."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from tqdm import TqdmWarning

# In Jupyter the bar is a widget. Without ipywidgets it is text, which needs no warning.
with warnings.catch_warnings(action="ignore", category=TqdmWarning):
    from tqdm.auto import tqdm
    from tqdm.contrib.logging import logging_redirect_tqdm


@contextmanager
def progress_bar(
    total: int, unit: str, shown: bool, label: str | None = None, done: int = 0
) -> Iterator[Any]:
    # A log file gets a line now and then, not ten a second.
    interval_s = 0.1 if sys.stderr.isatty() or "ipykernel" in sys.modules else 5
    notices = logging_redirect_tqdm([logging.getLogger("mosaik_flex")]) if shown else nullcontext()
    bar = tqdm(
        desc=label, total=total, initial=done, unit=unit, disable=not shown, mininterval=interval_s
    )
    with notices, bar:
        yield bar
