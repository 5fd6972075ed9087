"""What a linked program puts in flash and in RAM."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from cellgauge.errors import import_extra

FLASH_START, RAM_START = 0x0001_0000, 0x2000_0000
SHF_WRITE, SHF_ALLOC = 1, 2


@dataclass(frozen=True)
class Image:
    """`contents` and `symbols` give addresses; a Thumb function's has its lowest bit set."""

    contents: dict[int, bytes]
    symbols: dict[str, int]
    symbol_bytes: dict[str, int]
    flash_bytes: int
    static_ram_bytes: int


def read_image(path: Path) -> Image:
    import_extra("elftools", "mcu", "Reading a cross-compiled program", package="pyelftools")
    from elftools.elf.elffile import ELFFile

    with path.open("rb") as stream:
        elf = ELFFile(stream)
        loaded = [s for s in elf.iter_sections() if s["sh_flags"] & SHF_ALLOC and s["sh_size"]]
        table = elf.get_section_by_name(".symtab")
        defined = [s for s in table.iter_symbols() if s["st_shndx"] != "SHN_UNDEF"]
        return Image(
            contents={section["sh_addr"]: section.data() for section in loaded},
            symbols={symbol.name: symbol["st_value"] for symbol in defined},
            symbol_bytes={symbol.name: symbol["st_size"] for symbol in defined},
            # Variables with a starting value take both flash and RAM.
            flash_bytes=sum(s["sh_size"] for s in loaded if s["sh_type"] != "SHT_NOBITS"),
            static_ram_bytes=sum(s["sh_size"] for s in loaded if s["sh_flags"] & SHF_WRITE),
        )
