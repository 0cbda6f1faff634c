"""The decorator for numba kernels."""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from mosaik_flex.base.compiling import Announcer

F = TypeVar("F", bound=Callable[..., Any])

IN_PLACE = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
"""Options for a kernel that allocates nothing. Counting references would outweigh its work."""

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from mosaik_flex\.([\w.]+) import (?:\(([^)]*)\)|(.*))", re.MULTILINE)

event.register("numba:compile", Announcer())


def kernel_with(**options: Any) -> Callable[[F], F]:
    """Like `kernel`, with further options for `numba.njit`."""

    def decorate(function: F) -> F:
        # No signature: compiling at import would use up the time that mosaik allows for connecting.
        compiled = numba.njit(cache=True, nogil=True, **options)(function)
        # numba stamps a cached kernel with its own file alone. After an upgrade it would go on
        # running the old code of every kernel and constant that it took from another file.
        if index := getattr(getattr(compiled, "_cache", None), "_cache_file", None):
            index._source_stamp = _digest(Path(function.__code__.co_filename))
        return cast(F, compiled)

    return decorate


kernel_in_place = kernel_with(**IN_PLACE)


def kernel(function: F) -> F:
    """Compile `function` at its first call, and keep the result on disk."""
    return kernel_with()(function)


@functools.cache
def _digest(file: Path) -> bytes:
    """Of that file, and of all files that its kernels may have taken code or constants from."""
    source = file.read_bytes()
    digest = hashlib.sha256(source)
    if re.search(rb"^@kernel", source, re.MULTILINE):
        for module, *names in _IMPORT.findall(source):
            base = _PACKAGE.joinpath(*module.decode().split("."))
            members = re.findall(r"\w+", b"".join(names).decode())
            for path in (base, *(base / member for member in members)):
                if path.with_suffix(".py").is_file():
                    digest.update(_digest(path.with_suffix(".py")))
    return digest.digest()
