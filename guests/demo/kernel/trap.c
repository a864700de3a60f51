/* The IDT, and what the kernel does about each kind of trap. */
#include "kernel.h"

enum { DOUBLE_FAULT = 8, PAGE_FAULT = 14, VECTORS = 256 };
enum { INTERRUPT_GATE = 0x8e /* present; turns interrupts off */, GATE_RING_3 = 0x60 };

/* SDM vol. 3, 6.14.1 */
static struct gate {
  uint16_t offset_low;
  uint16_t selector;
  uint8_t ist;
  uint8_t attributes;
  uint16_t offset_middle;
  uint32_t offset_high;
  uint32_t reserved;
} idt[VECTORS];

extern char trap_stubs[VECTORS][16];

void idt_init(void) {
  for (int vector = 0; vector < VECTORS; vector++) {
    uint64_t stub = (uint64_t)trap_stubs[vector];
    idt[vector] = (struct gate){
        .offset_low = stub,
        .offset_middle = stub >> 16,
        .offset_high = stub >> 32,
        .selector = KERNEL_CODE_SELECTOR,
        .attributes = INTERRUPT_GATE,
    };
  }
  idt[DOUBLE_FAULT].ist = DOUBLE_FAULT_IST;
  idt[SYSCALL_VECTOR].attributes |= GATE_RING_3; /* the only gate that `int` in ring 3 may use */

  struct table_pointer pointer = {sizeof idt - 1, idt};
  asm volatile("lidt %0" ::"m"(pointer) : "memory");
}

static void report(const char *outcome, const struct trap_frame *frame) {
  kernel_print("\n%s: exception %u, error 0x%x,\n  at 0x%x, with CR2 0x%x\n", outcome, frame->vector,
               frame->error, frame->rip, read_cr2());
}

static void interrupt(int irq, bool from_user) {
  if (irq == IRQ_TIMER) process_tick(from_user);
  /* Looking at virtio on every IRQ also serves boards that do not wire it to the PIC, like QEMU's microvm. */
  if (virtio_acknowledge_interrupts() || irq == IRQ_COM1) process_wake_readers();
  pic_end_of_interrupt(irq);
}

static void user_exception(struct trap_frame *registers) {
  if (registers->vector == PAGE_FAULT) {
    current->info.page_faults++;
    /* If the page can be supplied, returning runs the same instruction again, and this time it works. */
    if (space_resolve_fault(read_cr2(), registers->error & FAULT_WRITE)) return;
  }
  if (current->on_fault) {
    registers->rip = current->on_fault;
    registers->rax = registers->vector;
    registers->rdx = registers->error;
    current->on_fault = 0;
  } else {
    report("A process crashed", registers);
    process_crash();
  }
}

void trap(struct trap_frame *frame) {
  bool is_interrupt = frame->vector >= FIRST_IRQ_VECTOR && frame->vector < FIRST_IRQ_VECTOR + IRQ_COUNT;
  bool from_user = frame->cs == USER_CODE_SELECTOR;
  if (is_interrupt) interrupt(frame->vector - FIRST_IRQ_VECTOR, from_user);

  if (!from_user) {
    if (is_interrupt) return; /* to the scheduler's idle loop */
    report("Kernel panic", frame);
    halt();
  }

  current->registers = *frame;
  if (frame->vector == SYSCALL_VECTOR) system_call(&current->registers);
  else if (!is_interrupt) user_exception(&current->registers);
  schedule(is_interrupt);
  /* `current` may be another process by now. Returning with its registers is the whole context switch. */
  *frame = current->registers;
}
