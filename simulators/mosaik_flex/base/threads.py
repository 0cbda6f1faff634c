"""Run kernels side by side."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba

T = TypeVar("T")
R = TypeVar("R")


def on_all_cores(work: Callable[[T], R], jobs: Iterable[T]) -> list[R]:
    """On as many threads as numba may use. The kernels release the interpreter's lock."""
    if numba.get_num_threads() == 1:
        return [work(job) for job in jobs]
    with ThreadPoolExecutor(numba.get_num_threads()) as pool:
        return list(pool.map(work, jobs))
