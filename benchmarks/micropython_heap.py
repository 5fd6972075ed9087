"""The least heap in which MicroPython runs a bundle's Python file, and what the file keeps of it.

Usage: python benchmarks/micropython_heap.py my-gauge/python/gauge.py
"""

import shutil
import subprocess
import sys
import tempfile
from bisect import bisect_left
from pathlib import Path

PROGRAM = """
import gc
gc.collect()
before = gc.mem_alloc()
from plain import Gauge, FACTS
gauge = Gauge()
voltage_v = sum(FACTS.voltage_uv) / 1.7e6
for second in range(600):
    assert gauge.step(1, voltage_v * (1 - second / 1e5), -0.1, 25)
gauge = Gauge(gauge.save())
gc.collect()
print(gc.mem_alloc() - before)
"""


def run(folder: Path, heap_kib: int) -> subprocess.CompletedProcess[bytes]:
    command = ["micropython", "-X", f"heapsize={heap_kib}k", "-c", PROGRAM]
    return subprocess.run(command, cwd=folder, capture_output=True, check=False)


def report(path: Path) -> None:
    sizes_kib = range(16, 2048)
    first = bisect_left(sizes_kib, True, key=lambda kib: run(path.parent, kib).returncode == 0)
    kept_kib = int(run(path.parent, 2048).stdout) / 1024
    print(
        f"{path.suffix}: {path.stat().st_size / 1024:.0f} KiB on disk, needs a heap of "
        f"{sizes_kib[first]} KiB, and keeps {kept_kib:.0f} KiB."
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(shutil.copy(sys.argv[1], Path(scratch, "plain.py")))
        report(source)
        subprocess.run([sys.executable, "-m", "mpy_cross", source.name], cwd=scratch, check=True)
        source.unlink()
        report(source.with_suffix(".mpy"))
