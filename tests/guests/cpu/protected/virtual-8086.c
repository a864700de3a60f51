/* Virtual-8086 mode (vol. 3, 21.2 and 21.3). */
#include "low-memory.h"

/* INT3 is the one way out that IOPL does not guard. */
#define END_16 "int3"
enum { V86_SS = 0x600, V86_ES = 0x11, V86_DS = 0x900, V86_FS = 0x33, V86_GS = 0x44 };

CODE(enter, "push $0x44; push $0x33; push $0x900; push $0x11; push $0x600; push $0x1000;"
            "pushl user_flags; push $0x800; push $0; iret");
CODE(finished,
     "mov %eax, %ss:seen; movl $0, %ss:seen + 4;"
     "mov %ds, %ss:seen + 8; mov %es, %ss:seen + 10; mov %fs, %ss:seen + 12; mov %gs, %ss:seen + 14;"
     "jmp trap_stubs + 16 * 0x80");
CODE(return_at_once, "iret");
CODE(try_from_ring_3, "push $0x20002; push %cs; push $1f; iret; 1: mov %cs, %eax" EAX_IS_SEEN);

#define V86(fn) (copy_code(LOW_CODE, fn), enter)

CODE_16(load_at, "mov (%edi), %eax");
CODE_16(load_by_segment, "mov %di, %gs; mov %gs:0, %eax");
CODE_16(call_far, "lcall $0x7ff, $0x16; int3; mov %cs, %eax; lret");
CODE_16(halt, "hlt");
CODE_16(read_ldt, "sldt %ax");
CODE_16(disable, "cli");
CODE_16(push_flags, "pushfl; pop %eax");
CODE_16(pop_flags, "push %edi; popfl");
CODE_16(interrupt, "int $0x40; mov 0, %eax");
CODE_16(return_from_interrupt, "push %di; push %cs; push $5; iret");
CODE_16(read_port, "mov %di, %dx; in %dx, %al");

static void segments(void) {
  AT(u32, V86_DS << 4) = 1, AT(u32, 0x12340) = 2;
  gives("iret enters it, and loads DS as a paragraph", V86(load_at), 0, 1);
  check("a trap pushes GS first", (u16)PUSHED(0) << 16 | (u16)PUSHED(1), V86_GS << 16 | V86_FS);
  check("then DS and ES", (u16)PUSHED(2) << 16 | (u16)PUSHED(3), V86_DS << 16 | V86_ES);
  check("then SS and SP", (u16)PUSHED(4) << 16 | PUSHED(5), V86_SS << 16 | 0x1000);
  check("then the flags, with VM", PUSHED(6), VM | 2);
  check("the handler starts with null data segments", seen[1], 0);
  gives("a segment load reads no descriptor", V86(load_by_segment), 0x1234, 2);
  faults("every limit is 64 KiB", V86(load_at), 0xfffd, GP, 0);
  gives("a far call and return", V86(call_far), 0, 0x7ff);
  faults("it is ring 3", V86(halt), 0, GP, 0);
  faults("it knows no descriptors", V86(read_ldt), 0, UD, 0);
}

static void below_iopl_3(void) {
  gates[0x40] = gate(KERNEL_CS, ADDRESS(return_at_once), 0xee);
  faults("cli goes to the monitor", V86(disable), 0, GP, 0);
  faults("so does pushf", V86(push_flags), 0, GP, 0);
  faults("and popf", V86(pop_flags), 2, GP, 0);
  faults("and int", V86(interrupt), 0, GP, 0);
  faults("and iret", V86(return_from_interrupt), 2, GP, 0);
  works("the bitmap alone decides on ports", V86(read_port), 0x80);
}

static void with_iopl_3(void) {
  user_flags |= IOPL_3;
  works("cli with IOPL 3", V86(disable), 0);
  gives("pushf hides VM", V86(push_flags), 0, IOPL_3 | 2);
  works("popf", V86(pop_flags), CF), check("it changes neither VM nor IOPL", PUSHED(6), VM | IOPL_3 | CF | 2);
  works("iret", V86(return_from_interrupt), CF), check("nor does that", PUSHED(6), VM | IOPL_3 | CF | 2);
  gives("int goes through the IDT, and iret restores DS", V86(interrupt), 0, 1);
  gates[0x40] = gate(USER_CS, ADDRESS(return_at_once), 0xee);
  faults("a handler must be in ring 0", V86(interrupt), 0, GP, USER_CS & ~3);
  restore_gate(0x40), faults("the gate's DPL counts", V86(interrupt), 0, GP, 0x40 * 8 | IN_IDT);
  first_task.denied_ports[0x80 / 8] = 1;
  faults("IOPL does not override the bitmap", V86(read_port), 0x80, GP, 0);
}

int main(void) {
  set_up();
  gates[BP] = gate(KERNEL_CS, ADDRESS(finished), 0xee);
  gives("only ring 0 can set VM", USER(try_from_ring_3), 0, USER_CS);
  user_flags |= VM;
  segments();
  below_iopl_3();
  with_iopl_3();
  return finish();
}
