"""The decorator for numba kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel_with(**options: Any) -> Callable[[F], F]:
    """Like `kernel`, with further options for `numba.njit`."""
    # No signature: compiling at import would use up the time that mosaik allows for connecting.
    return cast(Callable[[F], F], numba.njit(cache=True, nogil=True, **options))


def kernel(function: F) -> F:
    """Compile `function` at its first call, and keep the result on disk."""
    return kernel_with()(function)
