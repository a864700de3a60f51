#include "idt.h"
#include "print.h"
#include "x86.h"

#define UD2_LENGTH 2

void handle_trap(struct trap_frame *frame) {
  switch (frame->vector) {
  case VECTOR_BREAKPOINT:
    /* A trap: the saved RIP is already past the int3. */
    print("Breakpoint before 0x%lx.\n", frame->rip);
    return;
  case VECTOR_INVALID_OPCODE:
    print("Invalid opcode at 0x%lx.\n", frame->rip);
    /* Your turn (2): step over the instruction and return, instead of halting. */
    halt_forever();
  case VECTOR_DOUBLE_FAULT:
    /* An abort: there is no going back. */
    print("Double fault. The last page fault was at 0x%lx.\n", read_cr2());
    halt_forever();
  default:
    print("Vector %lu with error code 0x%lx at 0x%lx.\n", frame->vector, frame->error_code, frame->rip);
    halt_forever();
  }
}
