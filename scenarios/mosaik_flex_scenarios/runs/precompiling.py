"""Compile a study's plugins side by side before its first run.

numba compiles one kernel at a time in a process. So each core gets a process, which runs the demo
with some of the plugins and leaves their kernels in the cache. What that does not reach, or fails
to, compiles in the run as usual.
"""

import gc
import logging
import os
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from subprocess import DEVNULL, PIPE

from numba.core import event

from mosaik_flex.base.jit import uncompiled_size
from mosaik_flex.core.descriptor import find_plugin
from mosaik_flex_scenarios.progress import progress_bar
from mosaik_flex_scenarios.runs.building import build
from mosaik_flex_scenarios.study.loading import StudyFile, load_study


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def precompile(source: StudyFile, meanwhile: Callable[[], object], progress: bool) -> None:
    """If there is anything to compile, call `meanwhile` too. Its error stops the compiling."""
    sizes = _uncompiled(source)
    if usable_cores() < 2 or len(sizes) + ("grid" in source.table) < 2:
        return
    logging.getLogger("mosaik_flex").warning(
        "Compiling the kernels of %s. Later runs reuse them.", ", ".join(sizes)
    )
    with ThreadPoolExecutor() as pool, ExitStack() as stack:
        processes = []
        for group in _divide(sizes, usable_cores()):
            # -P: files in the working folder must not stand in for modules.
            command = [sys.executable, "-P", "-m", __name__, *group]
            process = subprocess.Popen(command, stdin=DEVNULL, stdout=PIPE, stderr=DEVNULL)
            processes.append(stack.enter_context(process))
            stack.callback(process.kill)
        meanwhile()
        with progress_bar(None, "kernel", progress, "compiling") as bar:

            def follow(process: "subprocess.Popen[bytes]") -> None:
                for _ in process.stdout or ():
                    bar.update()
                process.wait()

            list(pool.map(follow, processes))


def _uncompiled(source: StudyFile) -> dict[str, int]:
    """The sizes of the study's plugins that the demo has too and the cache lacks."""
    names = sorted(_plugins(source) & _plugins(load_study("demo")))
    return {name: size for name in names if (size := uncompiled_size(find_plugin(name).module))}


def _divide(sizes: dict[str, int], cores: int) -> list[list[str]]:
    """Groups of about equal size. More than one for each core would only repeat numba's start."""
    groups: list[list[str]] = [[] for _ in range(min(cores, len(sizes)))]
    for name in sorted(sizes, key=lambda name: -sizes[name]):
        min(groups, key=lambda group: sum(sizes[each] for each in group)).append(name)
    return groups


def _plugins(source: StudyFile) -> set[str]:
    # The study has not been checked yet.
    with suppress(AttributeError, TypeError):
        tables = source.table.get("resources", {}).values()
        return {table.get("plugin") for table in tables if table.get("enabled", True)}
    return set()


def _run_demo(plugins: list[str]) -> None:
    demo = load_study("demo")
    resources = demo.table["resources"].items()
    off = [f"resources.{name}" for name, table in resources if table["plugin"] not in plugins]
    with build(demo.changed({f"{part}.enabled": False for part in ("grid", *off)})) as built:
        built.stage.take_first_steps(built.stage.steps)


class _Teller(event.Listener):
    """Prints a line for each compiled kernel."""

    def on_start(self, started: event.Event) -> None:
        pass

    def on_end(self, ended: event.Event) -> None:
        print(flush=True)


if __name__ == "__main__":
    # Compiling leaves millions of objects. Collecting them would take seconds, now or at exit.
    gc.disable()
    event.register("numba:compile", _Teller())
    _run_demo(sys.argv[1:])
    os._exit(0)
