"""Start a simulator here or in another process, or reach one elsewhere, and notice if it fails.

mosaik's own starters wait for ever if a simulator dies between two requests, and only log an
error that it raises during the run.
"""

import asyncio
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import import_module, util
from pathlib import Path
from typing import Any, cast

from mosaik.proxies import BaseProxy, LocalProxy, extract_version
from mosaik.starters import Starter
from mosaik_api_v3 import Simulator
from mosaik_api_v3.connection import Channel, EndOfRequests, RemoteException
from mosaik_api_v3.types import Meta

from mosaik_flex.base.errors import InputError, suggest
from mosaik_flex_scenarios.errors import RunError

START_TIMEOUT_S = 120
_CONNECT_TIMEOUT_S = 10
_STOP_TIMEOUT_S = 3
# For a simulator that is idle, and may be writing files of its own.
_FINALIZE_TIMEOUT_S = 60
# A host that vanishes closes nothing. With these, the kernel gives up on it after about 10 s.
_KEEPALIVE = {"TCP_KEEPIDLE": 4, "TCP_KEEPINTVL": 2, "TCP_KEEPCNT": 3, "TCP_USER_TIMEOUT": 10_000}


class _Reader:
    """Tells a Channel of every loss of the connection in the one way that it handles."""

    def __init__(self, reader: asyncio.StreamReader) -> None:
        self._reader = reader
        self.lost = False

    async def readexactly(self, count: int) -> bytes:
        try:
            return await self._reader.readexactly(count)
        except (OSError, asyncio.IncompleteReadError):
            self.lost = True
            raise asyncio.IncompleteReadError(b"", count) from None


class _Proxy(BaseProxy):
    def __init__(
        self, name: str, remote: Any, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self._name = name
        self._reader = _Reader(reader)
        self._writer = writer
        self._channel = Channel(cast(asyncio.StreamReader, self._reader), writer, name)
        self._unanswered = 0
        self._answering = asyncio.create_task(self._answer(remote))

    async def _answer(self, remote: Any) -> None:
        """Serve the simulator's own requests to mosaik, such as `get_related_entities`."""
        with suppress(EndOfRequests, OSError):
            while True:
                request = await self._channel.next_request()
                try:
                    method, args, kwargs = request.content
                    await request.set_result(await getattr(remote, method)(*args, **kwargs))
                except Exception as error:
                    await request.set_exception(error)

    async def init(self, sid: str, **settings: Any) -> list[int]:
        self._meta: Meta = await self.send(["init", (sid,), settings])
        if "return_errors" in self._meta.get("extra_methods", ()):
            await self.send(["return_errors", (), {}])
        return extract_version(self._meta)

    @property
    def meta(self) -> Meta:
        return self._meta

    async def send(self, request: Any) -> Any:
        try:
            if not self._reader.lost:
                self._unanswered += 1
                answer = await self._channel.send(request)
                self._unanswered -= 1
                return answer
        except RemoteException as error:
            if error.remote_type == InputError.__name__:
                raise InputError(error.remote_msg) from None
            raise _failure(self._name, request, error.remote_type, error.remote_msg) from error
        except (OSError, asyncio.IncompleteReadError):
            pass
        raise RunError(
            f"{self._name} has died or cannot be reached. Look at its output, and run again."
        )

    async def stop(self) -> None:
        # A simulator answers "stop" by closing the connection.
        patience_s = _STOP_TIMEOUT_S if self._unanswered else _FINALIZE_TIMEOUT_S
        with suppress(RunError, TimeoutError):
            await asyncio.wait_for(self.send(["stop", [], {}]), patience_s)
        self._writer.transport.abort()


class _NamingProxy(LocalProxy):
    """Reports an error as one from another process would be."""

    name = ""

    async def send(self, request: Any) -> Any:
        try:
            return await super().send(request)
        except (InputError, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            raise _failure(self.name, request, type(error).__name__, str(error)) from error


def _failure(name: str, request: Any, kind: str, text: str) -> RunError:
    return RunError(f"{name} failed in {request[0]}: {kind}: {text}".removesuffix(": "))


class _OwnStarter(Starter):
    api_version: str | None = None

    @classmethod
    def from_starter_config(cls, starter_config: Any) -> None:
        return None


class ClassStarter(_OwnStarter):
    """Runs `module:Class` or `file.py:Class` in this process."""

    def __init__(self, reference: str) -> None:
        self._reference = reference

    async def start(self, sim_id: str, mosaik_remote: Any, mosaik_config: Any) -> BaseProxy:
        source, _, name = self._reference.rpartition(":")
        try:
            names = vars(_import_file(source) if source.endswith(".py") else import_module(source))
        except ImportError as error:
            raise InputError(
                f"{source} cannot be imported: {error}. Install what is missing, name a file as "
                "file.py:Class, or start it with cmd in an environment of its own."
            ) from None
        known = [k for k, v in names.items() if isinstance(v, type) and issubclass(v, Simulator)]
        if name not in names:
            raise InputError(f"{source} has no simulator {name!r}. {suggest(name, known)}")
        proxy = _NamingProxy(names[name](), mosaik_remote)
        proxy.name = f"The simulator {sim_id}"
        return proxy


def _import_file(path: str) -> Any:
    """Afresh for each run, and under a name that hides no other module."""
    spec: Any = util.spec_from_file_location(f"_external_{Path(path).stem}", path)
    sys.modules[spec.name] = module = util.module_from_spec(spec)
    # Not through the loader, whose bytecode would land among a results folder's inputs.
    exec(compile(Path(path).read_bytes(), path, "exec"), vars(module))
    return module


class ProcessStarter(_OwnStarter):
    """Runs a command with mosaik's placeholders, and waits for it on loopback.

    `grace_s` is its time to exit once it has closed the connection.
    """

    def __init__(
        self,
        words: Sequence[str],
        cure: str,
        cwd: str | None = None,
        env: Mapping[str, str] | None = None,
        grace_s: float = 0,
    ) -> None:
        self._words, self._cure, self._cwd, self._env = words, cure, cwd, env
        self._grace_s = grace_s
        self._process: subprocess.Popen[bytes] | None = None

    async def start(self, sim_id: str, mosaik_remote: Any, mosaik_config: Any) -> BaseProxy:
        connected: asyncio.Queue[tuple[Any, Any]] = asyncio.Queue()
        server = await asyncio.start_server(lambda *s: connected.put_nowait(s), "127.0.0.1", 0)
        try:
            process = self._launch(f"127.0.0.1:{server.sockets[0].getsockname()[1]}")
            name = f"The simulator {sim_id} (process {process.pid})"
            for _ in range(START_TIMEOUT_S * 5):
                with suppress(TimeoutError):
                    return _Proxy(
                        name, mosaik_remote, *await asyncio.wait_for(connected.get(), 0.2)
                    )
                if process.poll() is not None:
                    break
            raise RunError(f"{name} did not start. {self._cure}")
        finally:
            server.close()

    def _launch(self, address: str) -> subprocess.Popen[bytes]:
        program, *rest = (
            word % {"addr": address, "python": sys.executable} for word in self._words
        )
        try:
            # In a session of its own, Ctrl-C reaches only the runner, which stops it in order.
            self._process = subprocess.Popen(
                [Path(program).expanduser() if program.startswith("~") else program, *rest],
                stdin=subprocess.DEVNULL,
                cwd=self._cwd,
                env={**os.environ, **(self._env or {})},
                start_new_session=True,
            )
        except OSError as error:
            raise RunError(f"{error.filename or program}: {error.strerror}. {self._cure}") from None
        return self._process

    def end(self) -> None:
        """Make sure that the process is gone, once it was asked to stop."""
        if (process := self._process) is None:
            return
        try:
            with suppress(subprocess.TimeoutExpired):
                process.wait(self._grace_s)
        finally:
            # The command may be a wrapper, whose child is the simulator.
            if sys.platform != "win32":
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait()


class AddressStarter(_OwnStarter):
    """Connects to a simulator that is listening already."""

    def __init__(self, address: str, cure: str) -> None:
        self._address, self._cure = address, cure

    async def start(self, sim_id: str, mosaik_remote: Any, mosaik_config: Any) -> BaseProxy:
        host, _, port = self._address.rpartition(":")
        name = f"The simulator {sim_id} at {self._address}"
        try:
            # It may have been started only a moment ago.
            async with asyncio.timeout(_CONNECT_TIMEOUT_S):
                while True:
                    with suppress(ConnectionRefusedError):
                        reader, writer = await asyncio.open_connection(host, int(port))
                        break
                    await asyncio.sleep(0.2)
        except OSError:
            raise RunError(f"{name} does not answer. {self._cure}") from None
        connection = writer.get_extra_info("socket")
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in _KEEPALIVE.items():
            if hasattr(socket, option):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
        return _Proxy(name, mosaik_remote, reader, writer)
