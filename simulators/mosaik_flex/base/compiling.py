"""Tell the user why a first run is slow."""

import logging

from numba.core import event


class Announcer(event.Listener):
    """Hears of a kernel only when numba's cache has no entry for it."""

    def __init__(self) -> None:
        self._announced: set[str] = set()

    def on_start(self, started: event.Event) -> None:
        package, _, inner = str(started.data["dispatcher"].py_func.__module__).partition(".")
        plugin = inner.partition(".")[0]
        if package == "mosaik_flex" and plugin not in (*self._announced, "core"):
            self._announced.add(plugin)
            logging.getLogger(package).warning(
                "Compiling the kernels of %s. Later runs reuse them.", plugin
            )

    def on_end(self, ended: event.Event) -> None:
        pass
