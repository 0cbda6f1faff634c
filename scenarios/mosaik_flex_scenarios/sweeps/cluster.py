"""Run parcels on a Dask cluster, with only a few under way at a time."""

import logging
import queue
import signal
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from mosaik_flex import InputError
from mosaik_flex_scenarios.errors import RunError
from mosaik_flex_scenarios.sweeps.packing import VERSION, Parcel
from mosaik_flex_scenarios.sweeps.worker import Outcome, run_parcel

if TYPE_CHECKING:
    from distributed import Client

_THREAD_VARIABLES = ("NUMBA", "OMP", "OPENBLAS", "MKL")
_CONNECT_TIMEOUT_S = 15
_LOOK_AGAIN_S = 1


def require_dask() -> None:
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise InputError(
            "A sweep needs Dask. Install the sweep extra: in the checkout, pip install '.[sweep]'"
        ) from None


@contextmanager
def connect(scheduler: str | None, workers: int) -> Iterator["Client"]:
    """A client of that scheduler, or of a new cluster on loopback with so many workers."""
    from distributed import Client

    with ExitStack() as stack:
        target = scheduler or stack.enter_context(_local_cluster(workers))
        try:
            client = Client(target, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError):
            raise RunError(
                f"No Dask scheduler answers at {scheduler}. Give the address that "
                "`dask scheduler` prints, such as tcp://127.0.0.1:8786."
            ) from None
        with client:
            yield client


def _local_cluster(workers: int) -> Any:
    from distributed import LocalCluster

    # Workers inherit this. Ctrl-C then reaches only the sweep, which ends them in order.
    in_main = threading.current_thread() is threading.main_thread()
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN) if in_main else None
    try:
        return LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            silence_logs=logging.CRITICAL,
            memory_limit=0,
            env={f"{name}_NUM_THREADS": "1" for name in _THREAD_VARIABLES},
        )
    finally:
        if handler is not None:
            signal.signal(signal.SIGINT, handler)


def run_all(
    client: "Client", parcels: Iterable[Parcel], contents: Mapping[str, bytes]
) -> Iterator[tuple[str, Outcome] | None]:
    """Each run's id and outcome as it ends, and None each second that the cluster has no worker."""
    # As tasks, not scattered: the scheduler can then make a file again when its worker dies.
    files = {
        name: client.submit(bytes, content, key=f"input-{name}")
        for name, content in contents.items()
    }
    waiting = iter(parcels)
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    running: dict[Any, str] = {}
    while True:
        threads = _threads(client)
        # Enough to keep each worker busy; few enough that results never pile up.
        while len(running) < 2 * max(threads, 1) and (parcel := next(waiting, None)):
            inputs = {name: files[name] for name in parcel.files}
            future = client.submit(run_parcel, VERSION, parcel.study, inputs, pure=False)
            future.add_done_callback(ended.put)
            running[future] = parcel.run_id
        if not running:
            return
        try:
            future = ended.get(timeout=_LOOK_AGAIN_S)
        except queue.Empty:
            if not threads:
                yield None
            continue
        outcome = _outcome(future)
        future.release()
        yield running.pop(future), outcome


def _threads(client: "Client") -> int:
    try:
        if client.status == "running":
            return sum(client.nthreads().values())
    except OSError:
        pass
    raise _scheduler_lost()


def _outcome(future: Any) -> Outcome:
    if future.cancelled():
        raise _scheduler_lost()
    try:
        outcome: Outcome = future.result()
    except Exception as error:
        # Such as a run that kills each worker that tries it.
        return Outcome(None, f"{type(error).__name__}: {error}")
    return outcome


def _scheduler_lost() -> RunError:
    return RunError("The Dask scheduler is gone. Start it again, and repeat the command to resume.")
