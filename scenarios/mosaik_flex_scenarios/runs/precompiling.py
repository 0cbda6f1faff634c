"""Compile a study's plugins side by side before its first run.

numba compiles one kernel at a time in a process. So each plugin gets a process, which takes the
first steps of the demo with that plugin alone, and leaves the kernels in the cache. What that does
not reach, or fails to, compiles in the run as usual.
"""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from typing import Any

from mosaik_flex.base.jit import uncompiled_size
from mosaik_flex.core.descriptor import find_plugin
from mosaik_flex_scenarios.progress import progress_bar
from mosaik_flex_scenarios.runs.building import build
from mosaik_flex_scenarios.study.loading import StudyFile, load_study

_STEPS = 3


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def precompile(source: StudyFile, meanwhile: Callable[[], object], progress: bool) -> None:
    """If there is anything to compile, call `meanwhile` too. Its error stops the compiling."""
    plugins = _uncompiled(source)
    if usable_cores() < 2 or len(plugins) + ("grid" in source.table) < 2:
        return
    logging.getLogger("mosaik_flex").warning(
        "Compiling the kernels of %s. Later runs reuse them.", ", ".join(plugins)
    )
    processes: list[subprocess.Popen[bytes]] = []
    starting, stopped = threading.Lock(), threading.Event()

    def compile_apart(plugin: str) -> None:
        silent: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        with starting:
            if stopped.is_set():
                return
            # -P: files in the working folder must not stand in for modules.
            process = subprocess.Popen([sys.executable, "-P", "-m", __name__, plugin], **silent)
            processes.append(process)
        process.wait()

    with ThreadPoolExecutor(usable_cores()) as pool:
        try:
            jobs = [pool.submit(compile_apart, plugin) for plugin in plugins]
            meanwhile()
            with progress_bar(len(jobs), "plugin", progress, "compiling", estimate=False) as bar:
                for _ in as_completed(jobs):
                    bar.update()
        finally:
            with starting:
                stopped.set()
                for process in processes:
                    process.kill()


def _uncompiled(source: StudyFile) -> list[str]:
    """The study's plugins that the demo has too and the cache lacks, the largest first."""
    sizes = {
        name: uncompiled_size(find_plugin(name).module)
        for name in _plugins(source) & _plugins(load_study("demo"))
    }
    return sorted(filter(sizes.get, sizes), key=lambda name: -sizes[name])


def _plugins(source: StudyFile) -> set[str]:
    # The study has not been checked yet.
    with suppress(AttributeError, TypeError):
        tables = source.table.get("resources", {}).values()
        return {table.get("plugin") for table in tables if table.get("enabled", True)}
    return set()


def _take_first_steps(plugin: str) -> None:
    demo = load_study("demo")
    resources = demo.table["resources"].items()
    off = [f"resources.{name}" for name, table in resources if table["plugin"] != plugin]
    with build(demo.changed({f"{part}.enabled": False for part in ("grid", *off)})) as built:
        built.stage.take_first_steps(_STEPS)


if __name__ == "__main__":
    _take_first_steps(sys.argv[1])
