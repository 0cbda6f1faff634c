"""Let one helper serve both `mosaik.World` and `mosaik.AsyncWorld`."""

import asyncio
import inspect
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")


def _is_async(world: Any) -> bool:
    return inspect.iscoroutinefunction(world.start)


async def created(entity: Any) -> Any:
    """What a model's call gave: an entity in a `World`, and one to await in an `AsyncWorld`."""
    return await entity if inspect.isawaitable(entity) else entity


def complete(world: Any, work: Coroutine[Any, Any, T]) -> T:
    """Do work that awaits only `created`. For an `AsyncWorld`, hand it over to be awaited."""
    if _is_async(world):
        return work  # type: ignore[return-value]
    # Not on the world's loop, which each call of a model needs for itself.
    try:
        work.send(None)
    except StopIteration as done:
        return done.value
    raise AssertionError("A World has nothing to wait for.")


def call_all(world: Any, calls: list[Coroutine[Any, Any, Any]]) -> Any:
    """Carry out calls of extra methods. For an `AsyncWorld`, begin them and return a future."""
    if _is_async(world):
        return asyncio.gather(*calls)
    for call in calls:
        world.loop.run_until_complete(call)
    return None
