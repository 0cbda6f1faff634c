"""Tell the user why a first run is slow."""

import sys
from functools import cache

from numba.core import event
from tqdm import tqdm

NOTICE = "Compiling the numba kernels. This takes a minute or two, in the first run only."


class _Announcer(event.Listener):
    said = False

    def on_start(self, started: event.Event) -> None:
        # numba raises the event only when its cache has no entry.
        ours = started.data["dispatcher"].py_func.__module__.startswith("mosaik_flex")
        if ours and not self.said:
            self.said = True
            tqdm.write(NOTICE, file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


@cache
def announce_compiling() -> None:
    """From now on, say so once if one of the project's kernels has to be compiled."""
    event.register("numba:compile", _Announcer())
