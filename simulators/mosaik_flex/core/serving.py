"""Run a simulator as a process of its own."""

import asyncio
import functools
import sys
import traceback
import warnings
from collections.abc import Callable
from typing import Any

import mosaik_api_v3
from mosaik_api_v3.connection import EndOfRequests

from mosaik_flex.base.errors import InputError


def serve(simulator: Any) -> None:
    """Serve one run, at the address on the command line."""
    warnings.formatwarning = lambda message, *place, **more: f"warning: {message}\n"
    for name in ("setup_done", "step", "get_data"):
        setattr(simulator, name, _ending_on_error(simulator, getattr(simulator, name)))
    try:
        sys.exit(asyncio.run(_serve(simulator)))
    except (EndOfRequests, asyncio.CancelledError):
        sys.exit("mosaik closed the connection before the run had ended.")
    except KeyboardInterrupt:
        sys.exit(130)
    except RuntimeError as error:
        if not isinstance(error.__context__, TimeoutError):
            raise
        sys.exit("mosaik did not connect in time. Start the run sooner, or raise --timeout.")
    except OSError as error:
        sys.exit(f"The address cannot be used: {error}. Choose another HOST:PORT.")


def _ending_on_error(simulator: Any, method: Callable[..., Any]) -> Callable[..., Any]:
    """mosaik only logs an error that is sent to it during a run, but fails if a process ends."""

    @functools.wraps(method)
    def call(*args: Any, **kwargs: Any) -> Any:
        try:
            return method(*args, **kwargs)
        except Exception as error:
            if simulator.returns_errors:
                raise
            is_input = isinstance(error, InputError)
            print(error if is_input else traceback.format_exc(), file=sys.stderr)
            sys.exit(2 if is_input else 1)

    return call


async def _serve(simulator: mosaik_api_v3.Simulator) -> int:
    main = asyncio.current_task()
    assert main is not None

    # If mosaik is killed, a reset connection ends only the API's reader task, and this process
    # would wait for ever.
    def end_with_reader(task: asyncio.Task[Any]) -> None:
        if not task.cancelled() and isinstance(task.exception(), ConnectionError):
            main.cancel()

    def watched(loop: asyncio.AbstractEventLoop, work: Any, **options: Any) -> asyncio.Task[Any]:
        task = asyncio.Task(work, loop=loop, **options)
        task.add_done_callback(end_with_reader)
        return task

    asyncio.get_running_loop().set_task_factory(watched)
    return await mosaik_api_v3.start_simulation_async(simulator, simulator.__doc__ or "")
