/* An interrupt that never arrives, or never stops arriving. */
#include "hangs.h"

HANDLER only_count(void *frame) { ticks++; }
HANDLER end_at_master(void *frame) { ticks++, outb(0x20, 0x20); }
HANDLER end_at_both(void *frame) { ticks++, outb(0xa0, 0x20), outb(0x20, 0x20); }
HANDLER end_at_apic(void *frame) { ticks++, APIC(APIC_EOI) = 0; }
HANDLER serve_rtc(void *frame) { ticks++, outb(0x70, 0x0c), inb(0x71), outb(0x20, 0x20); }
HANDLER serve_rtc_slave(void *frame) { ticks++, outb(0x70, 0x0c), inb(0x71), outb(0xa0, 0x20); }
HANDLER echo(void *frame) { outb(COM1, inb(COM1)), outb(0x20, 0x20); }
HANDLER wait_in_handler(void *frame) {
  for (u64 end = ticks + 2; ticks < end;) {}
}

static void start_rtc(void *handler, u8 first_mask) {
  set_gate(0x28, (u64)handler);
  remap_pic(first_mask, 0xfe);
  outb(0x70, 0x0b), outb(0x71, 0x42);
  wait_for_ticks();
}

static void start_apic_timer(void *handler, u32 entry, u32 count) {
  set_gate(0x30, (u64)handler);
  APIC(TIMER) = entry, APIC(COUNT) = count;
  wait_for_ticks();
}

static void start_io_apic_timer(u32 pin, u32 low, u32 destination) {
  set_gate(0x30, (u64)end_at_apic);
  redirect(pin, low, destination);
  start_timer();
  wait_for_ticks();
}

void no_eoi(void) {
  start_ticks(0xfe, 0xff), set_gate(0x20, (u64)only_count);
  wait_for_ticks();
}

void no_eoi_while_spinning(void) {
  start_ticks(0xfc, 0xff), set_gate(0x20, (u64)only_count), sti();
  while (ticks < 10) {}
}

void eoi_to_the_apic(void) {
  start_ticks(0xfe, 0xff), set_gate(0x20, (u64)end_at_apic);
  wait_for_ticks();
}

void no_eoi_for_com1(void) {
  start_ticks(0xee, 0xff), set_gate(0x24, (u64)only_count), outb(COM1 + 1, 1);
  idle();
}

void timer_masked(void) { start_ticks(0xff, 0xff), wait_for_ticks(); }
void mask_inverted(void) { start_ticks(0x01, 0xff), wait_for_ticks(); }
void pit_one_shot(void) { start_ticks(0xfe, 0xff), outb(0x43, 0x30), outb(0x40, 0), outb(0x40, 4), wait_for_ticks(); }
void pit_half_a_count(void) { start_ticks(0xfe, 0xff), outb(0x43, 0x34), outb(0x40, 100), wait_for_ticks(); }
void lint0_masked(void) { APIC(LINT0) = MASKED, start_ticks(0xfe, 0xff), wait_for_ticks(); }

void no_sti_before_hlt(void) {
  start_ticks(0xfe, 0xff);
  while (ticks < 10) asm volatile("hlt");
}

void no_sti_before_spinning(void) {
  start_ticks(0xfe, 0xff);
  while (ticks < 10) {}
}

void cli_left_on(void) {
  start_ticks(0xfe, 0xff), wait_for_ticks();
  cli();
  while (ticks < 20) {}
}

void sleep_in_a_handler(void) {
  start_ticks(0xee, 0xff), set_gate(0x24, (u64)wait_in_handler), outb(COM1 + 1, 1);
  idle();
}

void cascade_masked(void) { start_rtc(end_at_both, 0xff); }
void no_eoi_to_the_slave(void) { start_rtc(serve_rtc, 0xfb); }
void no_eoi_to_the_master(void) { start_rtc(serve_rtc_slave, 0xfb); }
void rtc_not_read(void) { start_rtc(end_at_both, 0xfb); }

void keyboard_not_read(void) { start_ticks(0xfc, 0xff), set_gate(0x21, (u64)end_at_master), idle(); }
void com1_not_read(void) { start_ticks(0xee, 0xff), set_gate(0x24, (u64)end_at_master), outb(COM1 + 1, 1), idle(); }
void com1_not_enabled(void) { start_ticks(0xee, 0xff), set_gate(0x24, (u64)echo), idle(); }
void com1_masked(void) { start_ticks(0xfe, 0xff), set_gate(0x24, (u64)echo), outb(COM1 + 1, 1), idle(); }

void apic_no_eoi(void) { start_apic_timer(end_at_master, PERIODIC | 0x30, 100000); }
void apic_one_shot(void) { start_apic_timer(end_at_apic, 0x30, 100000); }
void apic_no_count(void) { start_apic_timer(end_at_apic, PERIODIC | 0x30, 0); }
void apic_timer_masked(void) { start_apic_timer(end_at_apic, MASKED | PERIODIC | 0x30, 100000); }
void apic_disabled(void) { APIC(SPURIOUS) = 0xff, start_apic_timer(end_at_apic, PERIODIC | 0x30, 100000); }
void priority_too_high(void) { APIC(TPR) = 0x40, start_apic_timer(end_at_apic, PERIODIC | 0x30, 100000); }

void ipi_held_back(void) { APIC(TPR) = 0xf0, APIC(0x300) = 0x40040, wait_for_ticks(); }

void io_apic_pin_0(void) { start_io_apic_timer(0, 0x30, 0); }
void io_apic_no_such_cpu(void) { start_io_apic_timer(2, 0x30, 1); }
void io_apic_vector_0(void) { start_io_apic_timer(2, 0, 0); }

void no_slave_announced(void) {
  remap_pic(0xfb, 0xfe);
  outb(0x20, 0x11), outb(0x21, 0x20), outb(0x21, 2), outb(0x21, 1), outb(0x21, 0xfb);
  set_gate(0x22, (u64)end_at_both), outb(0x70, 0x0b), outb(0x71, 0x42);
  idle();
}

HANDLER move_then_end(void *frame) {
  outb(0x70, 0x0c), inb(0x71);
  redirect(8, LEVEL | 0x31, 0), APIC(APIC_EOI) = 0;
}

void vector_changed_in_service(void) {
  set_gate(0x30, (u64)move_then_end), redirect(8, LEVEL | 0x30, 0);
  outb(0x70, 0x0b), outb(0x71, 0x42);
  wait_for_ticks();
}

void apic_vector_17(void) { set_gate(17, (u64)end_at_apic), start_apic_timer(end_at_apic, PERIODIC | 17, 100000); }

HANDLER end_at_the_mask(void *frame) { ticks++, outb(0x21, 0x20); }
HANDLER read_key_only(void *frame) { inb(0x60); }
HANDLER echo_to_apic(void *frame) { outb(COM1, inb(COM1)), APIC(APIC_EOI) = 0; }
HANDLER switch_then_end(void *frame) { idle(), outb(0x20, 0x20); }

void eoi_to_the_data_port(void) { start_ticks(0xfe, 0xff), set_gate(0x20, (u64)end_at_the_mask), wait_for_ticks(); }
void eoi_after_the_switch(void) { start_ticks(0xfe, 0xff), set_gate(0x20, (u64)switch_then_end), idle(); }
void no_eoi_for_keys(void) { start_ticks(0xfc, 0xff), set_gate(0x21, (u64)read_key_only), idle(); }
void priority_in_cr8(void) { WRITE_CR(8, 15), start_apic_timer(end_at_apic, PERIODIC | 0x30, 100000); }
void io_apic_left_masked(void) { start_io_apic_timer(2, MASKED | 0x30, 0); }
void io_apic_without_apic(void) { APIC(SPURIOUS) = 0xff, start_io_apic_timer(2, 0x30, 0); }

void com1_not_routed(void) {
  remap_pic(0xff, 0xff), set_gate(0x34, (u64)echo_to_apic), outb(COM1 + 1, 1);
  start_apic_timer(end_at_apic, PERIODIC | 0x30, 1000000), idle();
}

void com1_transmit_only(void) {
  start_ticks(0xee, 0xff), set_gate(0x24, (u64)end_at_master), outb(COM1 + 1, 2), inb(COM1 + 2), idle();
}

void task_without_if(void) {
  start_ticks(0xfe, 0xff), wait_for_ticks();
  asm volatile("mov %%rsp, %%rax; push $0x10; push %%rax; push $2; push $8; push $1f; iretq; 1:" ::: "rax");
  for (;;) {}
}

void user_without_if(void) {
  start_ticks(0xfe, 0xff), wait_for_ticks();
  frame[0] = 0xfeeb, map_frame(P | U), enter_user(BASE, 0);
}

static void plain_handler(void) { outb(0x20, 0x20); }

void handler_ends_in_ret(void) {
  start_ticks(0xfe, 0xff), set_gate(0x20, (u64)plain_handler), sti();
  for (;;) asm volatile("hlt");
}

void panics_before_sti(void) {
  start_ticks(0xfe, 0xff);
  asm volatile("cli");
  for (;;) {}
}

void never_sti_in_an_empty_loop(void) {
  start_ticks(0xfe, 0xff);
  for (;;) {}
}

void timer_too_fast(void) {
  set_gate(0x30, (u64)end_at_apic);
  APIC(TIMER) = PERIODIC | 0x30, APIC(COUNT) = 2, sti();
  for (volatile u64 i = 0; i < 1000; i++) {}
}

void nothing_enabled(void) { idle(); }

void not_remapped(void) { set_gate(8, (u64)end_at_master), outb(0x21, 0xfe), start_timer(), wait_for_ticks(); }

void remapped_to_16(void) {
  outb(0x20, 0x11), outb(0x21, 16), outb(0x21, 4), outb(0x21, 1), outb(0x21, 0xfe);
  set_gate(16, (u64)end_at_master), start_timer(), wait_for_ticks();
}

/* These are correct. */
void echoes_by_interrupt(void) { start_ticks(0xee, 0xff), set_gate(0x24, (u64)echo), outb(COM1 + 1, 1), idle(); }

void echoes_without_a_timer(void) {
  remap_pic(0xef, 0xff), set_gate(0x24, (u64)echo), outb(COM1 + 1, 1), sti();
  for (;;) {}
}

void only_ticks(void) { start_ticks(0xfe, 0xff), idle(); }

void sleeps_long(void) {
  start_ticks(0xfe, 0xff);
  while (ticks < 1000000000) sleep_until_interrupt();
}

void spins_long(void) {
  start_ticks(0xfe, 0xff), sti();
  while (ticks < 1000000000) {}
}

void finishes(void) {
  start_ticks(0xfe, 0xff), wait_for_ticks();
  asm volatile("cli; hlt");
}

void finishes_before_sti(void) {
  start_ticks(0xfe, 0xff);
  asm volatile("cli; hlt");
}
