/* Runs one program in ring 3, serves its system calls, and ends it when it breaks a rule. */
#include "gdt.h"
#include "idt.h"
#include "power.h"
#include "print.h"
#include "serial.h"
#include "user.h"

char secret[] = "swordfish";
_Alignas(16) char kernel_stack[KERNEL_STACK_SIZE];

int64_t system_call(uint64_t first, uint64_t second, uint64_t number) {
  switch (number) {
  case SYS_ADD: return first + second;
  case SYS_WRITE: return sys_write(first, second);
  default: return REFUSED;
  }
}

void handle_trap(struct trap_frame *frame) {
  print("Exception %lu in ring %lu at 0x%lx.\n", frame->vector, frame->cs & 3, frame->rip);
  power_off();
}

void _start(void) {
  serial_init();
  gdt_init();
  idt_init();

  map_program();
  syscall_init();
  print("Starting the program.\n");
  run_program();
}
