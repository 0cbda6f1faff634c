"""The decorator for numba kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from mosaik_flex.core.compiling import Announcer

F = TypeVar("F", bound=Callable[..., Any])

event.register("numba:compile", Announcer())


def kernel_with(**options: Any) -> Callable[[F], F]:
    """Like `kernel`, with further options for `numba.njit`."""
    # No signature: compiling at import would use up the time that mosaik allows for connecting.
    return cast(Callable[[F], F], numba.njit(cache=True, nogil=True, **options))


def kernel(function: F) -> F:
    """Compile `function` at its first call, and keep the result on disk."""
    return kernel_with()(function)
