"""How all benchmarks take time and memory."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path


def best_seconds(work, repeats=5):
    """The shortest of several runs, after one that compiles and warms the caches."""
    work()
    times = []
    for _ in range(repeats):
        begun = time.perf_counter()
        work()
        times.append(time.perf_counter() - begun)
    return min(times)


def apart(work, *arguments):
    """What the module-level function `work` returns in a new process."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def peak_mb(work, *arguments):
    """The peak resident memory of a new process that calls `work`."""
    return apart(_peak_after, work, arguments)


def own_peak_mb():
    """The peak resident memory of this process so far."""
    status = Path("/proc/self/status")
    if status.exists():
        # On Linux, ru_maxrss starts at the parent's value.
        line = next(x for x in status.read_text().splitlines() if x.startswith("VmHWM"))
        return int(line.split()[1]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _peak_after(work, arguments):
    work(*arguments)
    return own_peak_mb()
