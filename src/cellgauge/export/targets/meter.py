"""Count the instructions that the emulator runs, and watch its stack pointer.

A Python callback for each block of instructions would take minutes, so this one is compiled.
"""

from __future__ import annotations

import ctypes
from functools import cache
from typing import Any

import numba
import numpy as np

from cellgauge.errors import CheckError
from cellgauge.export.targets.image import FLASH_START

# The words of the meter's memory. After them comes the flash, a halfword in each.
INSTRUCTIONS, LOWEST_SP, SP_REGISTER, IS_THUMB, READ_SP, CODE = range(6)
# A Thumb instruction is 32 bits long if its first halfword is at least this.
THUMB_WIDE = 0xE800


class Meter:
    def __init__(self, emulator: Any, flash: bytes, sp_register: int, *, thumb: bool) -> None:
        from unicorn import UC_HOOK_BLOCK

        header = np.zeros(CODE, np.int64)
        header[[SP_REGISTER, IS_THUMB]] = sp_register, thumb
        self._words = np.concatenate([header, np.frombuffer(flash, "<u2")])
        # unicorn's public `hook_add` would wrap the callback in Python again.
        status = _library().uc_hook_add(
            emulator._uch,
            ctypes.byref(ctypes.c_size_t()),
            UC_HOOK_BLOCK,
            ctypes.c_void_p(_on_block().address),
            ctypes.c_void_p(self._words.ctypes.data),
            ctypes.c_uint64(FLASH_START),
            ctypes.c_uint64(FLASH_START + len(flash) - 1),
        )
        if status:
            raise CheckError(f"unicorn cannot count instructions (error {status}). Reinstall it.")
        self._words[LOWEST_SP] = 2**32

    @property
    def instructions(self) -> int:
        return int(self._words[INSTRUCTIONS])

    @property
    def lowest_sp(self) -> int:
        return int(self._words[LOWEST_SP])


def _library() -> Any:
    from unicorn.unicorn_py3.unicorn import uclib

    return uclib


@cache
def _on_block() -> Any:
    signature = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_size_t, ctypes.c_int, ctypes.c_size_t)
    read_register = signature(("uc_reg_read", _library()))

    def on_block(engine: int, address: int, size: int, words: Any) -> None:
        index = CODE + (address - FLASH_START) // 2
        end = index + size // 2
        while index < end:
            wide = words[index] >= THUMB_WIDE if words[IS_THUMB] else words[index] & 3 == 3
            index += 2 if wide else 1
            words[INSTRUCTIONS] += 1
        read_register(engine, words[SP_REGISTER], numba.carray(words, CODE)[READ_SP:].ctypes.data)
        words[LOWEST_SP] = min(words[LOWEST_SP], words[READ_SP])

    return numba.cfunc("void(uintp, int64, int32, CPointer(int64))")(on_block)
