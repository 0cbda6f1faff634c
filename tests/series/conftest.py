import itertools

import pytest


@pytest.fixture
def file(tmp_path):
    """Writes lines, or bytes, to a new file."""
    numbers = itertools.count()

    def write(*lines, encoding="utf-8"):
        path = tmp_path / f"file{next(numbers)}.csv"
        is_bytes = lines and isinstance(lines[0], bytes)
        path.write_bytes(lines[0] if is_bytes else "\n".join(lines).encode(encoding))
        return path

    return write
