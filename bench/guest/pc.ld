ENTRY(start)
SECTIONS {
  . = 1M;
  .text : { KEEP(*(.multiboot)) *(.text*) }
  .rodata : { *(.rodata*) }
  .data : ALIGN(4K) { *(.data*) }
  .bss : ALIGN(4K) { *(.bss*) *(COMMON) }
  image_end = .;
  table_pool = 8M;
  arena = 16M;
  /DISCARD/ : { *(.note*) *(.eh_frame*) *(.comment) }
}
