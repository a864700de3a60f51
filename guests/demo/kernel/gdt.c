/* In long mode, segments only say which ring is running, and the TSS only says which stack to switch to. */
#include "kernel.h"

/* SDM vol. 3, 8.7 */
static struct __attribute__((packed)) {
  uint32_t reserved0;
  uint64_t ring_stacks[3]; /* where a trap from an outer ring lands */
  uint64_t reserved1;
  uint64_t interrupt_stacks[7]; /* where a gate with an IST number lands, from any ring */
  uint16_t reserved2[5];
  uint16_t io_bitmap_offset;
} tss;

static uint64_t gdt[] = {
    [KERNEL_CODE_SELECTOR / 8] = SEGMENT_CODE,
    [KERNEL_DATA_SELECTOR / 8] = SEGMENT_DATA,
    [USER_DATA_SELECTOR / 8] = SEGMENT_DATA | SEGMENT_RING_3,
    [USER_CODE_SELECTOR / 8] = SEGMENT_CODE | SEGMENT_RING_3,
    [TSS_SELECTOR / 8 + 1] = 0, /* The TSS's descriptor takes two entries. */
};

/* A double fault often means that the kernel's stack is broken, so it gets a stack of its own. */
static _Alignas(16) char double_fault_stack[PAGE_SIZE];

static void describe_tss(void) {
  uint64_t base = (uint64_t)&tss;
  uint64_t low_base = base & 0xffffff, middle_base = base >> 24 & 0xff;
  gdt[TSS_SELECTOR / 8] = SEGMENT_TSS | (sizeof tss - 1) | low_base << 16 | middle_base << 56;
  gdt[TSS_SELECTOR / 8 + 1] = base >> 32;
}

/* lgdt leaves the segment registers as they were. CS can only be loaded by a far jump, call or return. */
static void reload_segments(void) {
  asm volatile("mov %w0, %%ss; mov %w1, %%ds; mov %w1, %%es; mov %w1, %%fs; mov %w1, %%gs"
               :
               : "r"(KERNEL_DATA_SELECTOR), "r"(0));
  asm volatile("pushq %0; pushq $1f; lretq; 1:" ::"i"(KERNEL_CODE_SELECTOR) : "memory");
}

void gdt_init(void) {
  tss.ring_stacks[0] = (uint64_t)kernel_stack_top;
  tss.interrupt_stacks[DOUBLE_FAULT_IST - 1] = (uint64_t)double_fault_stack + sizeof double_fault_stack;
  tss.io_bitmap_offset = sizeof tss; /* There is no bitmap, so ring 3 can use no port. */
  describe_tss();

  struct table_pointer pointer = {sizeof gdt - 1, gdt};
  asm volatile("lgdt %0" ::"m"(pointer) : "memory");
  reload_segments();
  asm volatile("ltr %w0" ::"r"(TSS_SELECTOR));
}
