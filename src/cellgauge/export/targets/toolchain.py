"""The cores, and the cross compilers that build for them."""

from __future__ import annotations

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cellgauge.errors import CheckError, InputError, import_extra
from cellgauge.export.targets.image import FLASH_START, RAM_START, Image, read_image

ZIG = "zig"
FLAGS = "-std=c99 -Os -ffunction-sections -fdata-sections -Wl,--gc-sections"
# With no start-up code and no caller, all that is linked is the cost of the named functions.
LINKER_SCRIPT = """\
EXTERN({roots})
SECTIONS {{
    .text {flash:#x} : {{ *(.text*) *(.rodata*) *(.srodata*) }}
    .data {ram:#x} : {{ *(.data*) *(.sdata*) }}
    .bss : {{ *(.bss*) *(.sbss*) *(COMMON) }}
    /DISCARD/ : {{ *(.ARM.exidx*) *(.ARM.extab*) *(.eh_frame*) }}
}}
"""


@dataclass(frozen=True)
class Target:
    name: str
    architecture: str
    emulated_cpu: str
    gcc_names: tuple[str, ...]
    gcc_flags: str
    zig_flags: str


TARGETS = (
    Target(
        "cortex-m0plus",
        "arm",
        # The M0+ has the instruction set of the M0.
        "UC_CPU_ARM_CORTEX_M0",
        ("arm-none-eabi-gcc",),
        "-mcpu=cortex-m0plus -mthumb",
        "-target thumb-freestanding-eabi -mcpu=cortex_m0plus",
    ),
    Target(
        "cortex-m4f",
        "arm",
        "UC_CPU_ARM_CORTEX_M4",
        ("arm-none-eabi-gcc",),
        "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16",
        "-target thumb-freestanding-eabihf -mcpu=cortex_m4+vfp4d16sp",
    ),
    Target(
        "rv32imc",
        "riscv",
        "UC_CPU_RISCV32_SIFIVE_E31",
        ("riscv-none-elf-gcc", "riscv32-unknown-elf-gcc", "riscv64-unknown-elf-gcc"),
        "-march=rv32imc -mabi=ilp32 -ffreestanding",
        "-target riscv32-freestanding-none -mcpu=generic_rv32+m+c",
    ),
)


@dataclass(frozen=True)
class Toolchain:
    target: Target
    version: str
    program: tuple[str, ...]
    flags: str
    libraries: tuple[str, ...] = ()

    def build(
        self, sources: Sequence[Path], roots: Sequence[str], more_flags: Sequence[str] = ()
    ) -> Image:
        """Link the functions named in `roots`, and all that they need."""
        with tempfile.TemporaryDirectory(prefix="cellgauge-") as scratch:
            script, elf = Path(scratch, "layout.ld"), Path(scratch, "image.elf")
            layout = LINKER_SCRIPT.format(roots=" ".join(roots), flash=FLASH_START, ram=RAM_START)
            script.write_text(layout, encoding="ascii")
            command = [*self.program, *self.flags.split(), *more_flags, f"-Wl,-e,{roots[0]}"]
            result = _run([*command, "-T", script, *sources, *self.libraries, "-o", elf])
            if result.returncode:
                raise CheckError(
                    f"The C does not compile for {self.target.name} with {self.version}. If it was "
                    "edited, export the model again; if not, choose another --compiler.\n"
                    f"{result.stderr.strip()[:2000]}"
                )
            image = read_image(elf)
        if missing := [root for root in roots if root not in image.symbols]:
            raise CheckError(f"The C defines no `{missing[0]}`. Export the model again.")
        return image


def target_named(name: str) -> Target:
    known = {target.name: target for target in TARGETS}
    if name not in known:
        raise InputError(f"`{name}` is not a target. Choose from: {', '.join(known)}.")
    return known[name]


def find_toolchain(target: Target, compiler: str | None = None) -> Toolchain:
    """`compiler` is `zig` or a GCC. With none, the target's GCC if it is on PATH, or else zig."""
    chosen = compiler or next(filter(shutil.which, target.gcc_names), ZIG)
    if chosen == ZIG:
        import_extra("ziglang", "mcu", f"Compiling for {target.name} without {target.gcc_names[0]}")
        zig = (sys.executable, "-m", "ziglang")
        version = f"zig {_run([*zig, 'version']).stdout.strip()}"
        # With -Os and no -g, zig strips the symbols that say where the functions are.
        return Toolchain(target, version, (*zig, "cc"), f"{target.zig_flags} {FLAGS} -g")
    if not shutil.which(chosen):
        raise InputError(f"--compiler {chosen}: no such program. Give a GCC's path, or `{ZIG}`.")
    machine = _run([chosen, "-dumpmachine"]).stdout.strip()
    if not machine.startswith(target.architecture):
        raise InputError(
            f"--compiler {chosen}: it builds for `{machine or 'nothing known'}`, not for "
            f"{target.name}. Give {target.gcc_names[0]}, or `{ZIG}`."
        )
    version = f"{Path(chosen).name} {_run([chosen, '-dumpversion']).stdout.strip()}"
    # GCC may call memcpy of its own accord, so the C library is offered where there is one.
    libc = _run([chosen, *target.gcc_flags.split(), "-print-file-name=libc.a"]).stdout.strip()
    libraries = ("-nostdlib", *["-lm", "-lc"] * Path(libc).is_absolute(), "-lgcc")
    return Toolchain(target, version, (chosen,), f"{target.gcc_flags} {FLAGS}", libraries)


def _run(command: Sequence[object]) -> subprocess.CompletedProcess[str]:
    words = list(map(str, command))
    return subprocess.run(words, capture_output=True, text=True, errors="replace", check=False)
