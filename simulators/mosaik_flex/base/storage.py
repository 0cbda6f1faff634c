"""Write files whole or not at all, and read back what carries a format version."""

import errno
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from mosaik_flex.base.errors import InputError


class WriteError(OSError):
    """A file could not be written. What was written before is intact."""


def write_whole(path: Path, content: bytes | str) -> None:
    with whole_file(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """A file that replaces `path` in one move at the end, so that no reader finds half of it."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the block's OSError into a WriteError that names the path and the cure."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        reason = "the disk is full" if full else error.strerror
        cure = "Free some space" if full else "Mend that"
        raise WriteError(
            f"{path}: cannot be written: {reason}. {cure} or choose another folder. "
            "What was written before is intact."
        ) from None


def write_versioned(path: Path, version: int, content: dict[str, Any]) -> None:
    text = json.dumps({"format_version": version, **content}, indent=1, allow_nan=False)
    write_whole(path, text + "\n")


def read_versioned(path: Path, version: int) -> dict[str, Any]:
    """Read what `write_versioned` wrote with this version or an earlier one."""
    try:
        content: dict[str, Any] = json.loads(path.read_bytes())
        newer = content["format_version"] > version
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: is damaged. Restore it, or run the study again.") from None
    if newer:
        raise InputError(
            f"{path}: has format version {content['format_version']}, and this release reads "
            f"up to {version}. Upgrade mosaik-flex."
        )
    return content
