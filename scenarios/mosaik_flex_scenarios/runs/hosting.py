"""Start a simulator in another process or reach one on another host, and notice if it dies.

mosaik's own starters wait for ever if a simulator dies between two requests, and only log an
error that it raises during the run.
"""

import asyncio
import socket
import subprocess
import sys
from contextlib import suppress
from typing import Any, cast

from mosaik.proxies import BaseProxy, extract_version
from mosaik.starters import Starter
from mosaik_api_v3.connection import Channel, RemoteException
from mosaik_api_v3.types import Meta

from mosaik_flex import InputError
from mosaik_flex_scenarios.errors import RunError

START_TIMEOUT_S = 120
_CONNECT_TIMEOUT_S = 10
_STOP_TIMEOUT_S = 3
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
        self, name: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self._name = name
        self._reader = _Reader(reader)
        self._writer = writer
        self._channel = Channel(cast(asyncio.StreamReader, self._reader), writer, name)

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
                return await self._channel.send(request)
        except RemoteException as error:
            if error.remote_type == InputError.__name__:
                raise InputError(error.remote_msg) from None
            raise RunError(f"{self._name}: {error.remote_msg or error.remote_type}") from error
        except (OSError, asyncio.IncompleteReadError):
            pass
        raise RunError(
            f"{self._name} has died or cannot be reached. Look at its output, and run again."
        )

    async def stop(self) -> None:
        # A simulator answers "stop" by closing the connection.
        with suppress(RunError, TimeoutError):
            await asyncio.wait_for(self.send(["stop", [], {}]), _STOP_TIMEOUT_S)
        self._writer.transport.abort()


class _OwnStarter(Starter):
    api_version = None

    @classmethod
    def from_starter_config(cls, starter_config: Any) -> None:
        return None


class ProcessStarter(_OwnStarter):
    """Runs `python -m module` and waits for it on loopback."""

    def __init__(self, module: str) -> None:
        self._module = module
        self._process: subprocess.Popen[bytes] | None = None

    async def start(self, sim_id: str, mosaik_remote: Any, mosaik_config: Any) -> BaseProxy:
        connected: asyncio.Queue[tuple[Any, Any]] = asyncio.Queue()
        server = await asyncio.start_server(lambda *s: connected.put_nowait(s), "127.0.0.1", 0)
        try:
            address = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
            # In a session of its own, Ctrl-C reaches only the runner, which stops it in order.
            # -P: files in the working folder must not stand in for modules.
            self._process = process = subprocess.Popen(
                [sys.executable, "-P", "-m", self._module, address],
                stdin=subprocess.DEVNULL,
                start_new_session=True,
            )
            name = f"The simulator {sim_id} (process {process.pid})"
            for _ in range(START_TIMEOUT_S * 5):
                with suppress(TimeoutError):
                    return _Proxy(name, *await asyncio.wait_for(connected.get(), 0.2))
                if process.poll() is not None:
                    break
            raise RunError(f"{name} did not start. Try: python -m {self._module} --help")
        finally:
            server.close()

    def end(self) -> None:
        """Make sure that the process is gone, once it was asked to stop."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()


class AddressStarter(_OwnStarter):
    """Connects to a simulator that is listening already."""

    def __init__(self, module: str, address: str) -> None:
        self._module = module
        self._address = address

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
            raise RunError(
                f"{name} does not answer. Start it there with: "
                f"python -m {self._module} --remote {self._address}"
            ) from None
        connection = writer.get_extra_info("socket")
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in _KEEPALIVE.items():
            if hasattr(socket, option):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
        return _Proxy(name, reader, writer)
