"""An emulated core, on which the functions of a linked program can be called."""

from __future__ import annotations

from cellgauge.errors import CheckError, import_extra
from cellgauge.export.targets.image import FLASH_START, RAM_START, Image
from cellgauge.export.targets.meter import Meter
from cellgauge.export.targets.toolchain import Target

PAGE_BYTES, STACK_BYTES, CALLER_BYTES = 0x1000, 0x4000, 0x10000
# Each area stands alone, so that running over its end is a fault.
RETURN_ADDRESS, STACK_START, CALLER_START = 0x1000, 0x2100_0000, 0x2200_0000
STACK_TOP = STACK_START + STACK_BYTES
# RAM does not start at zero on a board either, and the stack shows how deep it was written.
PAINT = b"\xa5"
# Far beyond any step: a loop that does not end is a fault, not a hang.
MAX_INSTRUCTIONS = 20_000_000


class Machine:
    def __init__(self, target: Target, image: Image) -> None:
        unicorn = import_extra("unicorn", "mcu", f"Emulating {target.name}")
        self._target, self._image, self._fault = target, image, unicorn.UcError
        self._thumb = target.architecture == "arm"
        if self._thumb:
            self._core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
            names, prefix, registers = unicorn.arm_const, "UC_ARM_REG_", "PC SP LR R0 R1 R2"
        else:
            self._core = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
            names, prefix, registers = unicorn.riscv_const, "UC_RISCV_REG_", "PC SP RA A0 A1 A2"
        self._core.ctl_set_cpu_model(getattr(names, target.emulated_cpu))
        self._pc, self._sp, self._link, *self._arguments = (
            getattr(names, prefix + name) for name in registers.split()
        )
        flash_bytes = _pages(image.flash_bytes)
        for start, size in ((RETURN_ADDRESS, PAGE_BYTES), (FLASH_START, flash_bytes)):
            self._core.mem_map(start, size, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        for start, size in (
            (RAM_START, _pages(image.static_ram_bytes)),
            (STACK_START, STACK_BYTES),
            (CALLER_START, CALLER_BYTES),
        ):
            self._core.mem_map(start, size, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE)
            self.write(start, PAINT * size)
        for start, content in image.contents.items():
            self.write(start, content)
        self._core.reg_write(self._sp, STACK_TOP)
        flash = self.read(FLASH_START, flash_bytes)
        self.meter = Meter(self._core, flash, self._sp, thumb=self._thumb)

    def write(self, address: int, content: bytes) -> None:
        self._core.mem_write(address, content)

    def read(self, address: int, size: int) -> bytes:
        return bytes(self._core.mem_read(address, size))

    def call(self, function: str, *arguments: int) -> int:
        """Up to three integers or addresses in, and an int32 out."""
        core = self._core
        for register, value in zip(self._arguments, arguments, strict=False):
            core.reg_write(register, value)
        core.reg_write(self._link, RETURN_ADDRESS | self._thumb)
        try:
            core.emu_start(self._image.symbols[function], RETURN_ADDRESS, count=MAX_INSTRUCTIONS)
            problem = "" if core.reg_read(self._pc) == RETURN_ADDRESS else "it does not return"
        except self._fault as error:
            problem = str(error)
        if problem:
            raise CheckError(
                f"`{function}` fails on the emulated {self._target.name}: {problem}. If the C was "
                "edited, export the model again; if not, choose another --compiler."
            )
        return int(core.reg_read(self._arguments[0]) + 2**31) % 2**32 - 2**31

    def peak_stack_bytes(self) -> int:
        """The paint misses a frame's unwritten end, and the meter a function with no branch."""
        written = len(self.read(STACK_START, STACK_BYTES).lstrip(PAINT))
        return max(written, STACK_TOP - self.meter.lowest_sp)


def _pages(size: int) -> int:
    """With a page to spare, for the gaps between sections."""
    return (size // PAGE_BYTES + 2) * PAGE_BYTES
