/* One file holds the kernel and the shell. Both are loaded from 1 MiB up, each section on pages of its own
   so that it can have its own permissions, but they run at the addresses in shared/layout.h. */
ENTRY(boot)

KERNEL_BASE = 0xffffffff80000000;

SECTIONS {
  /* Runs before paging is on, so at the address where it is loaded. */
  .boot 1M : { *(.multiboot) *(.boot) }

  user_text_frames = ALIGN(4K);
  .user_text 0x400000 : AT(user_text_frames) {
    *user/*(.text* .rodata*)
    . = ALIGN(4K);
    user_text_end = .;
  }

  user_data_frames = user_text_frames + SIZEOF(.user_text);
  .user_data 0x480000 : AT(user_data_frames) {
    *user/*(.data* .bss* COMMON)
    . = ALIGN(4K);
    user_data_end = .;
  }

  . = KERNEL_BASE + user_data_frames + SIZEOF(.user_data);
  .text : AT(ADDR(.text) - KERNEL_BASE) { kernel_text = .; *(.text*) }
  . = ALIGN(4K);
  .rodata : AT(ADDR(.rodata) - KERNEL_BASE) { kernel_rodata = .; *(.rodata*) }
  . = ALIGN(4K);
  /* The stack comes first: if it overflows, it runs into read-only pages and faults. */
  .data : AT(ADDR(.data) - KERNEL_BASE) { kernel_data = .; *(.stack) *(.data*) }
  .bss : AT(ADDR(.bss) - KERNEL_BASE) { *(.bss* COMMON) . = ALIGN(4K); kernel_end = .; }

  /DISCARD/ : { *(.comment) }
}

ASSERT(kernel_end - KERNEL_BASE <= 2M, "boot.S maps only the first 2 MiB for the kernel")
