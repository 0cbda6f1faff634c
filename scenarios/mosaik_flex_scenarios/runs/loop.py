"""An event loop that also runs where another one is running, as in every Jupyter cell."""

import asyncio
import contextvars
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

# On Windows, Ctrl-C does not end a wait that has no timeout.
_WAKE_S = 0.2


class GuestLoop(asyncio.SelectorEventLoop):
    """A thread can run only one loop. If the caller's has one, this one gets a thread of its own.

    The caller waits meanwhile, so the two never work at once.
    """

    def __init__(self) -> None:
        super().__init__()
        self._thread = ThreadPoolExecutor(1, "mosaik-flex")

    def run_until_complete(self, future: Any) -> Any:
        run = super().run_until_complete
        if not _in_a_loop():
            return run(future)
        # Jupyter finds the cell that an output belongs to in the context.
        work = self._thread.submit(contextvars.copy_context().run, run, future)
        try:
            while not work.done():
                wait([work], _WAKE_S)
        except KeyboardInterrupt:
            # Only the main thread hears it.
            passed_on = self.call_soon_threadsafe(_interrupt)
            wait([work])
            passed_on.cancel()
            raise
        return work.result()

    def close(self) -> None:
        self._thread.shutdown(wait=False)
        super().close()


def _in_a_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True


def _interrupt() -> None:
    raise KeyboardInterrupt
