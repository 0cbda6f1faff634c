"""Run a simulator as a process of its own."""

import asyncio
import sys
from typing import Any

import mosaik_api_v3
from mosaik_api_v3.connection import EndOfRequests


def serve(simulator: mosaik_api_v3.Simulator) -> None:
    """Serve one run, at the address on the command line."""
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
