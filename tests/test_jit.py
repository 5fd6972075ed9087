import os
import subprocess
import sys

import pytest

PROGRAM = """
from cellgauge.support.jit import jit

@jit
def triple(x):
    return 3 * x

print(triple(14.0), len(triple.stats.cache_hits))
"""


def answer_and_hits(cache, change=""):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", f"from numba import core\n{change}\n{PROGRAM}"]
    return subprocess.check_output(command, env=environment, text=True).split()


def test_compiled_code_is_reused_unless_a_bit_of_it_has_flipped(tmp_path):
    assert answer_and_hits(tmp_path) == ["42.0", "0"]
    assert answer_and_hits(tmp_path) == ["42.0", "1"]
    (path,) = tmp_path.glob("*/*")
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    assert answer_and_hits(tmp_path) == ["42.0", "0"]
    assert answer_and_hits(tmp_path) == ["42.0", "1"]


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path):
    (tmp_path / "file").touch()
    assert answer_and_hits(tmp_path / "file" / "cache") == ["42.0", "0"]


@pytest.mark.parametrize(
    "change",
    [
        "del core.compiler.CompileResult._rebuild, core.compiler.CompileResult._reduce",
        "del core.cpu.CPUTargetOptions.__base__._nrt, core.codegen.CPUCodegen.magic_tuple",
    ],
)
def test_a_numba_whose_private_parts_have_changed_costs_only_time(tmp_path, change):
    answer_and_hits(tmp_path)
    assert answer_and_hits(tmp_path, change) == ["42.0", "0"]
