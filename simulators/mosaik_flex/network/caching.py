"""pandapower compiles its power flow for seconds in every process, unless numba may keep it."""

import functools
import sys
from contextlib import suppress


@functools.cache
def cache_pandapower() -> None:
    """Have pandapower's kernels kept on disk, as ours are."""
    import pandapower  # noqa: F401
    from numba.core.dispatcher import Dispatcher

    for name, module in list(sys.modules.items()):
        if name.startswith("pandapower."):
            for value in vars(module).values():
                if isinstance(value, Dispatcher) and value.py_func.__module__ == name:
                    # There may be no folder to keep them in.
                    with suppress(RuntimeError):
                        value.enable_caching()
