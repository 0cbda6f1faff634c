"""A mosaik World that starts each simulator where the study wants it, and ends them all."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from types import TracebackType
from typing import Any, Self

from mosaik.scenario import ModelFactory
from mosaik.starters import PythonStarter, Starter

from mosaik_flex.base.clock import Clock
from mosaik_flex.base.errors import InputError
from mosaik_flex_scenarios.runs.bundling import BundlingWorld
from mosaik_flex_scenarios.runs.hosting import START_TIMEOUT_S, AddressStarter, ProcessStarter
from mosaik_flex_scenarios.runs.loop import GuestLoop
from mosaik_flex_scenarios.study.schema import Simulators, Study

_PROGRESS_UPDATES = 500


class Stage:
    def __init__(self, study: Study, hosts: Simulators) -> None:
        self.clock = study.clock()
        self.steps = study.steps()
        self.until = self.steps * study.step_size
        self.step_sizes = study.step_sizes()
        self.simulators: dict[str, ModelFactory] = {}
        """By id. That is the role, but for a plugin's simulators after its first."""
        self._by_role: dict[str, dict[int, ModelFactory]] = {}
        self._hosts = hosts
        self._processes: list[ProcessStarter] = []
        self.world = BundlingWorld(
            mosaik_config={"start_timeout": START_TIMEOUT_S},
            skip_greetings=True,
            configure_logging=False,
            asyncio_loop=GuestLoop(),
        )

    def clock_with(self, step_size: int | None) -> tuple[Clock, int]:
        """The study's clock on that step or its own, and the length of the run in such steps."""
        clock = replace(self.clock, step_size=step_size or self.clock.step_size)
        return clock, clock.steps_until(self.until)

    def start(
        self, role: str, module: str, step_size: int | None = None, **settings: Any
    ) -> ModelFactory:
        """The role's `module:Simulator` on that step. It is started unless it runs already."""
        step_size, started = step_size or self.clock.step_size, self._by_role.setdefault(role, {})
        if step_size not in started:
            if started and isinstance(self._hosts.host(role), dict):
                raise InputError(
                    f"step_size: the one simulator at the address in simulators.{role} has "
                    f'{min(started)}. Give all its resources the same, or use "cmd".'
                )
            sid = f"{role}_{step_size}" if started else role
            settings |= self.clock_settings() | {"step_size": step_size}
            started[step_size] = self._start(role, module, sid, settings)
            self.simulators[sid] = started[step_size]
        return started[step_size]

    def _start(self, role: str, module: str, sid: str, settings: dict[str, Any]) -> ModelFactory:
        host = self._hosts.host(role)
        starter: Starter
        if isinstance(host, dict):
            cure = f"Start it there with: python -m {module} --remote {host['connect']}"
            starter = AddressStarter(host["connect"], cure)
        elif host == "cmd":
            # -P: files in the working folder must not stand in for modules.
            words = ["%(python)s", "-P", "-m", module, "%(addr)s"]
            starter = ProcessStarter(words, f"Try: python -m {module} --help")
        else:
            starter = PythonStarter.from_module_class_name(module, "Simulator")
        if not self._can_bundle(role, module):
            return self.start_with(starter, sid, settings)
        self.world.bundled[sid] = self.start_with(starter, sid, settings | {"bundles": True})
        return self.world.bundled[sid]

    def _can_bundle(self, role: str, module: str) -> bool:
        # Another package may keep its inputs, and at an address an older release may listen.
        is_own = module.startswith("mosaik_flex.") and not isinstance(self._hosts.host(role), dict)
        # Means between different steps read single outputs from mosaik's cache.
        return is_own and len(self.step_sizes) == 1

    def start_with(self, starter: Starter, sid: str, settings: dict[str, Any]) -> ModelFactory:
        """Start any simulator, with just these settings."""
        if isinstance(starter, ProcessStarter):
            self._processes.append(starter)
        return self.world.start(starter, sim_id=sid, **settings)

    def clock_settings(self) -> dict[str, Any]:
        return {
            "start_date": self.clock.start.isoformat(),
            "step_size": self.clock.step_size,
            "timezone": self.clock.timezone,
            "until": self.until,
        }

    def run(self, last: ModelFactory, reached: Callable[[int], None], *, looped: bool) -> None:
        """Run to the end. `reached` hears now and then how many steps `last` has done.

        `looped` says that every resource waits for the market, and the market for them.
        """

        async def follow() -> None:
            progress = last.get_progress()
            for step in range(0, self.steps, max(self.steps // _PROGRESS_UPDATES, 1)):
                await progress.has_reached(step * self.clock.step_size)
                reached(step)

        self.world.connect_bundles()
        self.world.compile(use_cache=True)
        follower = self.world.loop.create_task(follow())
        # Lazy stepping keeps simulators from running ahead and piling up outputs, at a seventh
        # of a step's time. In one process, a loop is slower than all that follow it anyway.
        # With several steps, mosaik would drop a slow simulator's outputs before all have them.
        is_local = all(self._hosts.host(role) == "python" for role in self._by_role)
        lazy = not (looped and is_local and len(self.step_sizes) == 1)
        self.world.run(self.until, print_progress=False, lazy_stepping=lazy, shutdown=False)
        follower.cancel()
        reached(self.steps)

    def take_first_steps(self, count: int) -> None:
        self.world.run(count * self.clock.step_size, print_progress=False, shutdown=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        loop = self.world.loop
        # After an error, mosaik's tasks for the other simulators would step on and then complain.
        loop.set_exception_handler(lambda loop, context: None)
        for task in asyncio.all_tasks(loop):
            if not task.get_name().startswith("Reader task"):
                task.cancel()
        try:
            self.world.shutdown()
        finally:
            for process in self._processes:
                process.end()
