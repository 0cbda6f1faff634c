"""The progress bar of runs and sweeps."""

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(
    total: int, unit: str, shown: bool, label: str | None = None, done: int = 0
) -> Any:
    # A log file gets a line now and then, not ten a second.
    interval_s = 0.1 if sys.stderr.isatty() else 5
    return tqdm(
        desc=label, total=total, initial=done, unit=unit, disable=not shown, mininterval=interval_s
    )
