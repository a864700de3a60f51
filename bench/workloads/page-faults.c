/* Demand paging: each first touch of a page faults, is mapped and is retried; then all are unmapped. */
#include "pc.h"

enum { PAGES = 4096, PAGE_FAULT = 14, INTERRUPT_GATE = 0x8e00 };

/* A 64-bit gate is a 32-bit one and eight more bytes, which are zero for a handler below 4 GiB. */
static union gate { struct { u16 low, selector, attributes, high; }; word size[2]; } idt[PAGE_FAULT + 1];
static volatile u32 faults;
extern u8 fault_entry[];

#ifdef __x86_64__
asm(".pushsection .text\n"
    "fault_entry: .irp r, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11, rbx; push %\\r; .endr\n"
    "  call handle_fault\n"
    "  .irp r, rbx, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax; pop %\\r; .endr\n"
    "  add $8, %rsp; iretq\n"
    ".popsection");
#else
asm(".pushsection .text; fault_entry: pusha; call handle_fault; popa; add $4, %esp; iret; .popsection");
#endif

void handle_fault(void) {
  word address;
  asm volatile("mov %%cr2, %0" : "=r"(address));
  u32 *frame = (u32 *)(arena + faults % PAGES * PAGE_SIZE);
  *frame = faults++;
  *page_entry(kernel_space, address) = (word)frame | USER_PAGE;
}

void prepare(void) {
  word handler = (word)fault_entry;
  idt[PAGE_FAULT] = (union gate){{handler, KERNEL_CODE, INTERRUPT_GATE, handler >> 16}};
  struct __attribute__((packed)) { u16 limit; void *base; } pointer = {sizeof idt - 1, idt};
  asm volatile("lidt %0" ::"m"(pointer) : "memory");
}

u32 run_round(void) {
  u32 checksum = faults = 0;
  for (u32 i = 0; i < PAGES; i++) {
    volatile u32 *page = (u32 *)(WINDOW + i * 37 % PAGES * PAGE_SIZE);
    checksum = mix(checksum, page[0]);
    page[1] = checksum;
  }
  for (word page = WINDOW; page < WINDOW + PAGES * PAGE_SIZE; page += PAGE_SIZE) {
    *page_entry(kernel_space, page) = 0;
    asm volatile("invlpg (%0)" ::"r"(page) : "memory");
  }
  return mix(checksum, faults);
}
