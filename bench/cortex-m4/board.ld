/* QEMU's mps2-an386 has RAM at address 0, and loads the whole image there. */
MEMORY { RAM (rwx) : ORIGIN = 0, LENGTH = 4M }
ENTRY(reset)
SECTIONS {
  .text : { LONG(ORIGIN(RAM) + LENGTH(RAM)) LONG(reset | 1) *(.text*) *(.rodata*) } > RAM
  .data : { *(.data*) *(.bss*) } > RAM
}
