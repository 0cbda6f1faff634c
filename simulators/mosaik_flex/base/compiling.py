"""How numba compiles the kernels, and telling the user why a first run is slow.

Left to itself, numba gives each kernel a Python wrapper, optimises it and generates its machine
code, and then does the last two again inside every kernel that calls it. Here a kernel that another
calls is only translated, and the rest happens once, in the one that Python calls.
"""

import functools
import gc
import logging
from collections.abc import Callable
from typing import Any, Self

from numba import types
from numba.core import codegen, compiler, event, registry


class _Part(codegen.JITCodeLibrary):
    """Code that is only ever linked into another library."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _Whole(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        # LLVM may then drop the many fields of a named tuple that a part does not read.
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and "mosaik_flex" in function.name:
                function.linkage = "internal"
        super()._optimize_final_module()


class _Compiler(compiler.Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.flags.no_compile = is_part = self.state.flags.no_cpython_wrapper
        kind = _Part if is_part else _Whole
        self.state.library = kind(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class _Callee(registry.CPUDispatcher):
    """A kernel as other kernels see it."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Or each constant argument would get a compilation of its own.
        plain = {name: types.unliteral(kind) for name, kind in dict(kws).items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), plain)

    def add_overload(self, cres: Any) -> None:
        # Without machine code there is no entry point, which numba also uses as a key.
        key = object()
        self.targetctx.insert_user_function(key, cres.fndesc, [cres.library])
        self.overloads[tuple(cres.signature.args)] = cres._replace(entry_point=key)


class Kernel(registry.CPUDispatcher):
    """A kernel as Python sees it."""

    _cache: Any

    @classmethod
    def of(cls, function: Callable[..., Any], options: dict[str, Any]) -> Self:
        fixed = {"nopython": True, "no_cfunc_wrapper": True, "no_cpython_wrapper": False}
        return cls(function, targetoptions=options | fixed, pipeline_class=_Compiler)

    def compile(self, sig: Any) -> Any:
        # Compiling makes millions of objects, and each search for cycles would visit them all.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile(sig)
        finally:
            if was_collecting:
                gc.enable()

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)

    @functools.cached_property
    def _callee(self) -> _Callee:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Callee(self.py_func, targetoptions=options, pipeline_class=_Compiler)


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
