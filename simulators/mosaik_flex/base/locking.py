"""One writer to a folder, by a lock that the operating system releases when its holder dies."""

import errno
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from mosaik_flex.base.errors import InputError
from mosaik_flex.base.storage import writing

LOCK = ".mosaik-flex.lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the folder's only writer, or raise. A folder that this creates goes again if unused."""
    if folder.is_file():
        raise InputError(f"{folder}: is a file. Name a folder for the results.")
    created = [each for each in (folder, *folder.parents) if not each.exists()]
    path = folder.absolute() / LOCK
    with writing(folder):
        while (file := _acquire(path)) is None:
            pass
    try:
        yield
    finally:
        # Windows cannot remove an open file. Elsewhere, only the holder may remove it.
        if sys.platform == "win32":
            file.close()
        with file, suppress(OSError):
            path.unlink()
            for each in created:
                each.rmdir()


def _acquire(path: Path) -> BinaryIO | None:
    """The locked file, or None if its last holder removed it in the meantime."""
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("ab")
    try:
        _lock(file)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            file.close()
            raise InputError(
                f"{path.parent}: another run or sweep is writing to it. "
                "Wait for that to end, or name another folder."
            ) from None
        warnings.warn(
            f"{path.parent}: its file system has no locks ({error.strerror}). "
            "Make sure that nothing else writes to it.",
            stacklevel=2,
        )
    with suppress(FileNotFoundError):
        if os.path.samestat(os.fstat(file.fileno()), path.stat()):
            return file
    file.close()
    return None


def _lock(file: BinaryIO) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
