"""The kernel cache, tried on a copy of the shared layer in new processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core import event

import mosaik_flex
from mosaik_flex.base.compiling import Kernel

KERNEL = "from mosaik_flex.base.jit import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"
CALL = (
    "from mosaik_flex.base.jit import uncompiled_size; from mosaik_flex.outer import outer;"
    "print(uncompiled_size('mosaik_flex'), outer())"
)


def test_a_kernel_is_compiled_once_and_again_when_one_that_it_calls_changes(tmp_path):
    package = tmp_path / "mosaik_flex"
    shutil.copytree(Path(mosaik_flex.__file__).parent / "base", package / "base")
    (package / "__init__.py").touch()
    (package / "inner.py").write_text(KERNEL.format("", "inner", 1))
    (package / "outer.py").write_text(
        KERNEL.format("from mosaik_flex.inner import inner", "outer", "inner()")
    )

    def call():
        done = subprocess.run(
            [sys.executable, "-B", "-c", CALL],
            cwd=tmp_path,
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
            capture_output=True,
            text=True,
            check=True,
        )
        return (
            int(done.stdout.split()[1]),
            "Compiling" in done.stderr,
            done.stdout.split()[0] != "0",
        )

    assert call() == (1, True, True)
    assert call() == (1, False, False)
    (package / "inner.py").write_text(KERNEL.format("", "inner", 2))
    assert call() == (2, True, True)


def test_a_kernel_inside_another_is_compiled_once_for_all_constants_and_still_callable():
    scope = {"__name__": __name__}
    exec(
        "def scaled(values, factor):\n"
        "    if factor < 0:\n"
        "        raise ValueError('negative')\n"
        "    return values[0] * factor\n"
        "def total(values, last):\n"
        "    return scaled(values, 2) + scaled(values, factor=3) + scaled(values, last)",
        scope,
    )
    scope["scaled"], total = (Kernel.of(scope[name], {}) for name in ("scaled", "total"))
    with event.install_recorder("numba:compile") as compiled:
        assert total(np.ones(1), 4) == 9
    begun = [e.data["dispatcher"].py_func.__name__ for _, e in compiled.buffer if e.is_start]
    assert begun == ["total", "scaled"]
    assert scope["scaled"](np.ones(1), 5) == 5
    with pytest.raises(ValueError, match="negative"):
        total(np.ones(1), -1)
