/* A virtio block driver with one step wrong. */
#include "hangs.h"
#include "virtio-driver.h"

enum { DRIVER_OK = 15, ALIAS = 0x100 };

HANDLER only_end(void *frame) { outb(0xa0, 0x20), outb(0x20, 0x20); }

/* All but QueueReady and DRIVER_OK, and a request to read sector 1 that has not been made available. */
static void prepare(void) {
  device = SLOTS + 6 * 0x200;
  REG(STATUS) = 3, REG(DRIVER_FEATURES_SEL) = 1, REG(DRIVER_FEATURES) = 1, REG(STATUS) = 11;
  REG(QUEUE_NUM) = SIZE;
  REG(QUEUE_DESC) = (u64)table, REG(QUEUE_DRIVER) = (u64)&available, REG(QUEUE_DEVICE) = (u64)&used;
  header.sector = 1;
  table[0] = (struct descriptor){(u64)&header, 16, NEXT, 1};
  table[1] = (struct descriptor){(u64)data, sizeof data, NEXT | WRITE, 2};
  table[2] = (struct descriptor){(u64)&status, 1, WRITE, 0};
}

static void start(void) { prepare(), REG(QUEUE_READY) = 1, REG(STATUS) = DRIVER_OK; }
static void offer(void) { available.index++, REG(QUEUE_NOTIFY) = 0; }

static void await(void) {
  while (used.index == 0) asm volatile("pause");
}

void never_notified(void) { start(), available.index++, await(); }
void notified_too_soon(void) { start(), REG(QUEUE_NOTIFY) = 0, inb(0x80), inb(0x80), inb(0x80), available.index++, await(); }
void wrong_queue_notified(void) { start(), available.index++, REG(QUEUE_NOTIFY) = 1, await(); }
void index_not_raised(void) { start(), REG(QUEUE_NOTIFY) = 0, await(); }
void no_driver_ok(void) { prepare(), REG(QUEUE_READY) = 1, offer(), await(); }
void late_driver_ok(void) { prepare(), REG(QUEUE_READY) = 1, offer(), REG(STATUS) = DRIVER_OK, await(); }
void queue_not_ready(void) { prepare(), REG(STATUS) = DRIVER_OK, offer(), await(); }
void status_not_writable(void) { start(), table[2].flags = 0, offer(), await(); }
void done_but_masked(void) { start(), remap_pic(0xfb, 0xff), offer(), wait_for_ticks(); }

void done_but_suppressed(void) {
  start(), remap_pic(0xfb, 0xf7), set_gate(0x2b, (u64)only_end);
  available.flags = 1, offer(), wait_for_ticks();
}

void never_acknowledged(void) { start(), remap_pic(0xfb, 0xf7), set_gate(0x2b, (u64)only_end), offer(), wait_for_ticks(); }

void virtual_address(void) {
  pml4[ALIAS] = pml4[0];
  start(), table[1].address = 0xffff800000000000 + (u64)data, offer(), await();
}

void no_next_flag(void) { start(), table[0].flags = 0, offer(), await(); }
void data_not_writable(void) { start(), table[1].flags = NEXT, offer(), await(); }
void index_set_not_raised(void) {
  start(), offer(), await(), available.index = 1, REG(QUEUE_NOTIFY) = 0;
  while (used.index == 1) {}
}
void waits_one_too_far(void) {
  start(), offer();
  while (used.index != 2) {}
}
void waits_on_status(void) {
  start(), status = 0xff, available.index++;
  while (status == 0xff) {}
}
void rings_swapped(void) {
  prepare(), REG(QUEUE_DRIVER) = (u64)&used, REG(QUEUE_DEVICE) = (u64)&available;
  REG(QUEUE_READY) = 1, REG(STATUS) = DRIVER_OK, offer(), await();
}

void legacy_register(void) { prepare(), REG(0x40) = (u64)table >> 12; }
void used_ring_dirty(void) { used.index = 3, start(); }
void rings_overlap(void) { prepare(), REG(QUEUE_DRIVER) = (u64)table + 64, REG(QUEUE_READY) = 1; }
void acknowledges_everything(void) { start(), offer(), await(), REG(INTERRUPT_ACK) = ~0u; }
void index_in_the_flags(void) { start(), available.flags = 2, offer(), await(); }
void flush_with_a_sector(void) { start(), header.type = 4, table[0].next = 2, offer(), await(); }
void past_the_end(void) { start(), header.sector = 4096, offer(), await(); }

/* These are correct. */
void reads_and_idles(void) { start(), offer(), await(), start_ticks(0xfe, 0xff), idle(); }

void polls_the_console(void) {
  open(CONSOLE, 0);
  table[0] = (struct descriptor){(u64)data, sizeof data, WRITE, 0};
  submit(0);
}
