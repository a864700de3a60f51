/* IOPL and the TSS's I/O permission bitmap (vol. 1, 19.5). */
#include "long-mode.h"

enum { PORTS = 0x200, FREE_PORT = 0x106 };

static volatile struct __attribute__((packed)) {
  struct tss tss;
  u8 denied[PORTS / 8], end;
} task;

CODE(in_byte, "mov %edi, %edx; in %dx, %al");
CODE(in_word, "mov %edi, %edx; in %dx, %ax");
CODE(out_long, "mov %edi, %edx; out %eax, %dx");
CODE(in_string, "mov %edi, %edx; mov $seen, %edi; insb");
CODE(clear_interrupts, "cli");
CODE(halt, "hlt");
CODE(pop_flags, "push %rdi; popf; pushf; pop %rax; and $0x3200, %eax; mov %rax, seen");

static void allow(int port) { task.denied[port / 8] &= ~(1 << port % 8); }

static void bitmap(void) {
  faults("no bitmap", USER(in_byte), FREE_PORT, GP, 0);
  task.tss.rsp[0] = tss.rsp[0];
  task.tss.io_map = sizeof task.tss;
  for (int i = 0; i < PORTS / 8; i++) task.denied[i] = 0xff;
  task.end = 0xff;
  load_tss(&task, sizeof task - 1);

  faults("a denied port", USER(in_byte), FREE_PORT, GP, 0);
  faults("a denied port, by insb", USER(in_string), FREE_PORT, GP, 0);
  works("ring 0 ignores the bitmap", in_byte, FREE_PORT);
  allow(FREE_PORT);
  works("an allowed port", USER(in_byte), FREE_PORT);
  works("an allowed port, by insb", USER(in_string), FREE_PORT);
  faults("a word needs two bits", USER(in_word), FREE_PORT, GP, 0);
  allow(FREE_PORT + 1), allow(FREE_PORT + 2);
  works("a word with both", USER(in_word), FREE_PORT);
  faults("a doubleword needs four, from two bytes", USER(out_long), FREE_PORT, GP, 0);
  allow(FREE_PORT + 3);
  works("a doubleword with all four", USER(out_long), FREE_PORT);
  allow(PORTS - 1);
  works("the last port of the bitmap", USER(in_byte), PORTS - 1);
  faults("a port past the bitmap", USER(in_byte), PORTS + 8, GP, 0);
  load_tss(&task, sizeof task - 2);
  faults("the CPU reads two bytes, so the closing byte must be there", USER(in_byte), PORTS - 1, GP, 0);
}

static void privilege_level(void) {
  faults("cli above IOPL", USER(clear_interrupts), 0, GP, 0);
  gives("popf above IOPL silently keeps IF and IOPL", USER(pop_flags), IF | IOPL_3, 0);
  user_flags |= IOPL_3;
  works("IOPL 3 overrides the bitmap", USER(in_byte), FREE_PORT - 1);
  works("cli within IOPL", USER(clear_interrupts), 0);
  gives("popf within IOPL changes IF, but not IOPL", USER(pop_flags), IF, IF | IOPL_3);
  faults("hlt needs ring 0 whatever the IOPL", USER(halt), 0, GP, 0);
}

int main(void) {
  set_up();
  bitmap();
  privilege_level();
  return finish();
}
