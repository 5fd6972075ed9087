/* No data section: the gauge has no globals. */
ENTRY(reset)
SECTIONS { .text 0 : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } }
