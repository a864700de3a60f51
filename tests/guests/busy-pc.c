/*
 * Keeps a whole PC busy, and folds all that it sees into one number, so that any slip in a replay spreads.
 * It sleeps between timer ticks, and needs a virtio disk and an IDE disk of 64 KiB each.
 * On COM1, `q` exits, `r` resets the PC and `f` makes a triple fault. Every byte is echoed.
 */
#include "apic.h"
#include "virtio-driver.h"

enum { COM1 = 0x3f8, KEYBOARD = 0x60, IDE = 0x1f0, TIMER_VECTOR = 0x20, SECTORS = 126, LOW_CODE = 0x8000 };
#define AT(type, address) (*(volatile type *)(u64)(address))
#define SHARED AT(u32, 0x9000)

static u64 state;
static u8 pages[64][4096] PAGE;
extern u8 tick[], others[], others_nmi[], others_end[], patched[];
u32 run_patched(void);

/* The other processors stay in real mode, and do a little work for each NMI. */
asm("tick: push %rax; mov $0x20, %al; out %al, $0x20; pop %rax; iretq;"
    "run_patched: patched: mov $0, %eax; ret;"
    ".code16; others: mov $1, %eax; cpuid; shr $24, %ebx; shl $8, %bx; lea 0x6000(%bx), %sp;"
    "1: hlt; jmp 1b;"
    "others_nmi: mov $50, %cx; 2: rdtsc; lock add %eax, 0x9000; loop 2b; iret;"
    "others_end: .code64");

static u32 mix(u64 value) {
  state = (state ^ value) * 0x9e3779b97f4a7c15 + 1;
  return state >> 32;
}

static void start(void) {
  for (u8 *byte = others; byte < others_end; byte++) AT(u8, LOW_CODE + (byte - others)) = *byte;
  AT(u32, 4 * 2) = LOW_CODE + (others_nmi - others);
  send(0, SEND_INIT | TO_ALL_OTHERS), send(0, SEND_STARTUP | LOW_CODE >> 12 | TO_ALL_OTHERS);

  set_gate(TIMER_VECTOR, (u64)tick);
  outb(0x20, 0x11), outb(0x21, TIMER_VECTOR), outb(0x21, 4), outb(0x21, 1), outb(0x21, 0xfe);
  outb(0x43, 0x34), outb(0x40, 0), outb(0x40, 2);
  open(BLOCK, 0);
}

static void use_virtio_disk(void) {
  request(table, 0, mix(1) % SECTORS);
  for (u32 i = 0; i < sizeof data; i += 64) data[i] = mix(data[i]);
  request(table, 1, mix(2) % SECTORS);
}

static void ide_command(u8 command, u8 sector) {
  while (inb(IDE + 7) & 0x80) {}
  outb(IDE + 6, 0xe0), outb(IDE + 2, 1), outb(IDE + 3, sector), outb(IDE + 4, 0), outb(IDE + 5, 0);
  outb(IDE + 7, command);
  while ((inb(IDE + 7) & 0x88) != 0x08) {}
}

static void use_ide_disk(void) {
  u8 *page = pages[mix(3) % 64];
  void *next = page;
  u64 words = 256;
  ide_command(0x20, mix(4) % SECTORS);
  asm volatile("rep insw" : "+D"(next), "+c"(words) : "d"(IDE) : "memory");
  *(u32 *)page = mix(*(u64 *)page);
  ide_command(0x30, mix(5) % SECTORS);
  next = page, words = 256;
  asm volatile("rep outsw" : "+S"(next), "+c"(words) : "d"(IDE) : "memory");
}

static void take_input(void) {
  while (inb(KEYBOARD + 4) & 1) mix(inb(KEYBOARD));
  while (inb(COM1 + 5) & 1) {
    u8 byte = inb(COM1);
    mix(byte), outb(COM1, byte);
    if (byte == 'q') outb(0xf4, 0);
    if (byte == 'r') outb(0xcf9, 6);
    if (byte == 'f') idt[6].type = idt[8].type = idt[13].type = 0, ({ asm volatile("ud2" ::: "memory"); });
  }
}

int main(void) {
  start();
  for (u64 round = 0;; round++) {
    asm volatile("sti; hlt; cli");
    mix(__builtin_ia32_rdtsc() + SHARED);
    take_input();
    for (int write = 0; write < 20; write++) {
      u8 *byte = &pages[mix(6) % 64][state >> 20 & 4095];
      *byte = mix(*byte);
    }
    mix(run_patched());
    if (round % 32 == 9) AT(u32, patched + 1) = state;
    AT(u16, 0xb8000 + round % 2000 * 2) = 0x0741 + mix(7) % 26;
    if (round % 3 == 1) send(0, SEND_NMI | TO_ALL_OTHERS);
    if (round % 4 == 2) use_virtio_disk();
    if (round % 8 == 3) use_ide_disk();
    if (round % 8 == 0) print("round %x\n", round);
  }
}
