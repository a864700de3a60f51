/* At which instruction an interrupt is taken: masks, and the shadows of sti and mov ss
   (vol. 2, STI; vol. 3, 6.8). */
#include "long-mode.h"

CODE(enable, "sti; nop; after_shadow: nop; cli");
CODE(enable_briefly, "sti; cli; nop");
CODE(enable_twice, "sti; sti; after_second: nop; cli");
CODE(enable_and_halt, "sti; hlt; after_halt: nop; cli");
CODE(enable_by_popf, "pushf; orq $0x200, (%rsp); popf; after_popf: nop; cli");
CODE(count_down, "sti; 1: dec %rdi; jnz 1b; cli");
CODE(spin, "sti; forever: jmp forever");
CODE(fill, "mov $1 << 20, %ecx; sti; nop; filling: rep stosb; cli");
CODE(step_over_mov_ss, "mov %ss, %eax; pushf; orq $0x100, (%rsp); popf; mov %eax, %ss; nop; after_step: nop");

/* The handler counts its calls in seen[0], and in seen[1] those that came straight after mov ss. */
CODE(keep_loading_ss, "mov %ss, %edx; sti; 1: mov %edx, %ss; in_shadow: nop; cmp %rdi, seen; jb 1b; cli");
CODE(count_interrupt, "incq seen; cmpq $in_shadow, (%rsp); jne 1f; incq seen + 8;"
                      "1: mov $0x20, %al; out %al, $0x20; iretq");

extern u8 after_shadow[], after_second[], after_halt[], after_popf[], after_step[], forever[], filling[];

static void taken_at(const char *name, void (*fn)(u64), u64 arg, const u8 *place) {
  attempt(fn, arg);
  check(name, last_trap.vector == TIMER ? last_trap.rip : last_trap.vector, (u64)place);
}

/* A tick of the PIT is as long as 838 instructions. */
static void tick_every(u8 ticks) { outb(0x43, 0x34), outb(0x40, ticks), outb(0x40, 0); }

static void shadows(void) {
  raise_timer(), works("sti then cli lets nothing in", enable_briefly, 0);
  raise_timer(), taken_at("sti waits for one instruction", enable, 0, after_shadow);
  raise_timer(), taken_at("an sti that finds IF set does not", enable_twice, 0, after_second);
  raise_timer(), taken_at("sti then hlt wakes at once", enable_and_halt, 0, after_halt);
  raise_timer(), taken_at("popf has no shadow", enable_by_popf, 0, after_popf);
  faults("single-stepping", step_over_mov_ss, 0, DB, 0);
  check("mov ss holds back the single-step trap", last_trap.rip, (u64)after_step);
}

static void masks(void) {
  raise_timer(), outb(0x21, 0xff);
  works("an IRQ that is masked after it was raised is not delivered", count_down, 10000);
  outb(0x21, 0xfe);
  taken_at("it is delivered once unmasked", enable, 0, after_shadow);
  tick_every(100);
  while (!(inb(0x20) & 1)) {}
  works("an IRQ waits for the end of the one in service", count_down, 10000);
}

static void running_code(void) {
  remap_pic(0xfe, 0xff), tick_every(100);
  attempt(spin, 0), outb(0x20, 0x20);
  taken_at("an endless loop is interrupted", spin, 0, forever);
  outb(0x20, 0x20);
  taken_at("a long rep is interrupted, and will resume", fill, 16 << 20, filling);

  remap_pic(0xfe, 0xff), set_gate(TIMER, (u64)count_interrupt);
  tick_every(3);
  seen[0] = seen[1] = 0;
  works("100 interrupts in a loop of mov ss", keep_loading_ss, 100);
  check("none comes straight after mov ss", seen[1], 0);
}

int main(void) {
  set_up();
  shadows();
  masks();
  running_code();
  return finish();
}
