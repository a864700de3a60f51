/* Start reading here, after boot.S: the kernel sets up each of its parts, then becomes the shell. */
#include "kernel.h"

#define KIB 1024
#define MIB (1024 * KIB)

/* The start of what the boot loader hands over (Multiboot Specification 0.6.96, 3.3). */
struct multiboot_info {
  uint32_t flags;
  uint32_t lower_memory_kib;
  uint32_t upper_memory_kib; /* from 1 MiB up */
};

_Noreturn void kernel_main(uint64_t info_address) {
  const struct multiboot_info *info = frame_contents(info_address);
  uint64_t ram_bytes = MIB + (uint64_t)info->upper_memory_kib * KIB;

  gdt_init();
  idt_init();
  paging_init(frames_init(ram_bytes));

  pic_init();
  timer_init();
  virtio_init();
  console_init();
  files_init();

  process_init();
  enter_user_mode(&current->registers);
}
