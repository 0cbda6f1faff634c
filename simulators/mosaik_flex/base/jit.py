"""The decorator for numba kernels."""

import functools
import hashlib
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from mosaik_flex.base.compiling import Announcer, Kernel

F = TypeVar("F", bound=Callable[..., Any])

IN_PLACE = {"_nrt": False, "error_model": "numpy"}
"""Options for a kernel that allocates nothing. Counting references would outweigh its work."""

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from mosaik_flex\.([\w.]+) import (?:\(([^)]*)\)|(.*))", re.MULTILINE)
_cached: list[Kernel] = []

event.register("numba:compile", Announcer())


def kernel_with(**options: Any) -> Callable[[F], F]:
    """Like `kernel`, with further options for `numba.njit`."""

    def decorate(function: F) -> F:
        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            return function
        # No signature: compiling at import would use up the time that mosaik allows for connecting.
        compiled = Kernel.of(function, {"nogil": True, **options})
        try:
            compiled.enable_caching()
        except RuntimeError:
            _warn_of_no_cache()
        # numba stamps a cached kernel with its own file alone. After an upgrade it would go on
        # running the old code of every kernel and constant that it took from another file.
        if index := getattr(compiled._cache, "_cache_file", None):
            index._source_stamp = _digest(Path(function.__code__.co_filename))
            _cached.append(compiled)
        return cast(F, compiled)

    return decorate


kernel_in_place = kernel_with(**IN_PLACE)


def kernel(function: F) -> F:
    """Compile `function` at its first call, and keep the result on disk."""
    return kernel_with()(function)


def uncompiled_size(package: str) -> int:
    """The bytecode of a package's imported kernels if the cache holds none of them, or else 0."""
    own = [each for each in _cached if each.py_func.__module__.startswith(f"{package}.")]
    if any(each._cache._cache_file._load_index() for each in own):
        return 0
    return sum(len(each.py_func.__code__.co_code) for each in own)


@functools.cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        "No folder can keep compiled kernels, so every run compiles them again. "
        "Set NUMBA_CACHE_DIR to one that can be written.",
        stacklevel=1,
    )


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
