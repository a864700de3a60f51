/* A loop that never ends. */
#include "hangs.h"

#define NOT_INLINED static __attribute__((noinline)) void

static volatile u32 lock, ready;

NOT_INLINED acquire(volatile u32 *which) {
  while (__sync_lock_test_and_set(which, 1)) asm volatile("pause");
}

NOT_INLINED acquire_politely(volatile u32 *which) {
  while (__sync_lock_test_and_set(which, 1))
    while (*which) {}
}

NOT_INLINED first_user(void) { acquire(&lock), ready = 1; }
HANDLER takes_the_lock(void *frame) {
  while (__sync_lock_test_and_set(&lock, 1)) {}
}

void lock_taken_twice(void) { first_user(), acquire(&lock), ready = 2; }
void lock_watched_by_reads(void) { start_ticks(0xfc, 0xff), sti(), first_user(), acquire_politely(&lock), ready = 2; }

void lock_wanted_by_a_handler(void) {
  start_ticks(0xfe, 0xff), set_gate(0x20, (u64)takes_the_lock);
  first_user(), idle();
}

/* The second processor starts in real mode at 0x8000, takes the word at 0x9000, and then wants the next. */
void locks_in_both_orders(void) {
  extern const u8 second_start[], second_end[];
  volatile u32 *locks = (u32 *)0x9000;
  for (const u8 *from = second_start; from < second_end; from++) ((volatile u8 *)0x8000)[from - second_start] = *from;
  acquire(&locks[1]);
  APIC(0x300) = 0xc4500, APIC(0x300) = 0xc4608;
  while (!locks[0]) {}
  acquire(&locks[0]);
}
asm(".pushsection .rodata; .code16; second_start: lock btsw $0, 0x9000\n"
    "1: pause; lock btsw $0, 0x9004; jc 1b; second_end: .code64; .popsection");

void flag_never_set(void) {
  start_ticks(0xfe, 0xff);
  ready = 7;
  while (ready) sleep_until_interrupt();
}

void jumps_to_itself(void) {
  for (;;) {}
}

void list_with_a_cycle(void) {
  static struct node { struct node *volatile next; } nodes[8];
  for (int i = 0; i < 8; i++) nodes[i].next = &nodes[(i + 1) % 8];
  for (struct node *node = nodes; node; node = node->next) {}
}

void wrong_port(void) {
  while (inb(0x3e5) & 0x80) {}
}

void wrong_sense(void) {
  while (inb(COM1 + 5) & 0x20) {}
}

void left_in_loopback(void) {
  outb(COM1 + 4, 0x1e);
  while (!(inb(COM1 + 5) & 1)) {}
}

void no_such_drive(void) {
  for (ticks = 0; !(inb(0x1f7) & 8);) ticks++;
}

/* These are correct. */
void polls_com1(void) {
  for (;;)
    if (inb(COM1 + 5) & 1) outb(COM1, inb(COM1));
}

void polls_the_keyboard(void) {
  start_ticks(0xff, 0xff);
  while (!(inb(0x64) & 1)) {}
}

void computes(void) {
  for (u64 x = 1; x != 0; x = x * 6364136223846793005 + 1442695040888963407) asm volatile("" : "+r"(x));
}

void counts_in_memory(void) { asm volatile("1: incq %0; cmpq $-1, %0; jne 1b" : "+m"(ticks)); }

void waits_for_the_clock(void) {
  do outb(0x70, 4);
  while (inb(0x71) != 0x12);
}
