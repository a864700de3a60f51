/* Mistakes of a plain ELF64 kernel that is linked at 0xffffffff80100000, where page zero is not mapped. */
#include "chosen-case.h"

static struct {
  unsigned short low, selector, flags, middle;
  unsigned high, reserved;
} idt[256];
static struct node {
  struct node *next;
  int value;
} *volatile head;

static APART void handler(void) { stop(); }

static APART void install(unsigned long address) {
  struct __attribute__((packed)) {
    unsigned short limit;
    void *base;
  } pointer = {sizeof idt - 1, idt};
  idt[3].low = address, idt[3].middle = address >> 16, idt[3].high = address >> 32;
  idt[3].selector = 8, idt[3].flags = 0x8e00;
  asm volatile("lidt %0" ::"m"(pointer) : "memory");
}

CASE gate_truncated(void) {
  install((unsigned)(unsigned long)handler);
  asm volatile("int3");
}

CASE null_pointer(void) { head->value = 1; }

CASE gs_never_set(void) { asm volatile("mov %gs:16, %rax"); }

void _start(void) { run_chosen_case(); }
