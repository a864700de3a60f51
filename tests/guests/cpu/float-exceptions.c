/* When the x87, MMX and SSE may be used (vol. 3, table 2-2), and how they report errors (vol. 1, 8.7, 11.5). */
#include "long-mode.h"

enum { CR0_MP = 2, CR0_NE = 0x20, CR4_OSFXSR = 0x200, CR4_OSXMMEXCPT = 0x400 };
enum { INVALID = 1, DENORMAL = 2, ZERO_DIVIDE = 4, UNDERFLOW = 0x10, INEXACT = 0x20 };
enum { ALL_MASKED = 0x1f80, DAZ = 0x40, FTZ = 0x8000, ROUND_UP = 0x4000 };
enum { ONE = 0x3f800000, THREE = 0x40400000, SMALLEST_NORMAL = 0x800000, INFINITY = 0x7f800000 };
enum { FLOAT_ERROR_IRQ = 0x2d };
#define UNMASKING(exception) (ALL_MASKED & ~((exception) << 7))

CODE(x87, "fnop");
CODE(x87_wait, "fwait");
CODE(mmx, "pxor %mm0, %mm0; emms");
CODE(sse, "xorps %xmm0, %xmm0");
CODE(scalar_sse, "popcnt %eax, %eax; crc32 %eax, %eax; sfence");

static void availability(void) {
  u64 cr0 = READ_CR(0), cr4 = READ_CR(4);
  set_cr0(cr0 | CR0_TS);
  faults("the x87 with TS", x87, 0, NM, 0);
  faults("MMX with TS", mmx, 0, NM, 0);
  faults("SSE with TS", sse, 0, NM, 0);
  faults("fwait with TS and MP", x87_wait, 0, NM, 0);
  set_cr0((cr0 | CR0_TS) & ~CR0_MP), works("fwait with TS alone", x87_wait, 0);
  set_cr0(cr0 | CR0_EM);
  faults("the x87 with EM", x87, 0, NM, 0);
  faults("MMX with EM", mmx, 0, UD, 0);
  faults("SSE with EM", sse, 0, UD, 0);
  works("fwait with EM", x87_wait, 0);
  set_cr0(cr0), set_cr4(cr4 & ~CR4_OSFXSR);
  faults("SSE without OSFXSR", sse, 0, UD, 0);
  works("MMX without it", mmx, 0);
  set_cr0(cr0 | CR0_TS), works("what SSE added for general registers needs neither", scalar_sse, 0);
  set_cr0(cr0), set_cr4(cr4);
}

volatile u32 mxcsr, operands[2];
CODE(divide, "ldmxcsr mxcsr; movss operands, %xmm0; divss operands + 4, %xmm0");

/* Checks the trap, what is left in the destination, and the flags. */
static void quotient(const char *name, u32 control, u32 a, u32 b, u64 vector, u32 want, u32 flags) {
  mxcsr = control, operands[0] = a, operands[1] = b;
  attempt(divide, 0);
  asm volatile("stmxcsr mxcsr; movss %%xmm0, operands" ::: "memory");
  check(name, last_trap.vector, vector);
  check("  its result", operands[0], want);
  check("  its flags", mxcsr, control | flags);
}

static void sse_exceptions(void) {
  quotient("an exact quotient", ALL_MASKED, THREE, ONE, NO_TRAP, THREE, 0);
  quotient("an inexact one", ALL_MASKED, ONE, THREE, NO_TRAP, 0x3eaaaaab, INEXACT);
  quotient("a masked division by zero", ALL_MASKED | INEXACT, ONE, 0, NO_TRAP, INFINITY, ZERO_DIVIDE);
  quotient("0/0 is the negative quiet NaN", ALL_MASKED, 0, 0, NO_TRAP, 0xffc00000, INVALID);
  quotient("a signalling NaN is made quiet", ALL_MASKED, ONE, 0x7f800001, NO_TRAP, 0x7fc00001, INVALID);
  quotient("a denormal", ALL_MASKED | INEXACT, 1, ONE, NO_TRAP, 1, DENORMAL);
  quotient("rounding up", ALL_MASKED | ROUND_UP, 1, THREE, NO_TRAP, 1, DENORMAL | UNDERFLOW | INEXACT);
  quotient("DAZ", ALL_MASKED | DAZ, 1, ONE, NO_TRAP, 0, 0);
  quotient("FTZ", ALL_MASKED | FTZ, SMALLEST_NORMAL, THREE, NO_TRAP, 0, UNDERFLOW | INEXACT);
  quotient("an unmasked division by zero", UNMASKING(ZERO_DIVIDE), ONE, 0, XM, ONE, ZERO_DIVIDE);
  quotient("unmasked, even if already flagged", UNMASKING(INEXACT) | INEXACT, ONE, THREE, XM, ONE, 0);
  set_cr4(READ_CR(4) & ~CR4_OSXMMEXCPT);
  quotient("without OSXMMEXCPT", UNMASKING(ZERO_DIVIDE), ONE, 0, UD, ONE, ZERO_DIVIDE);
  mxcsr = 1 << 16, faults("a reserved bit of MXCSR", divide, 0, GP, 0);
}

const u16 unmasked_division = 0x37f & ~ZERO_DIVIDE;
extern u8 culprit[];
CODE(leave_pending, "fninit; fldcw unmasked_division; fldz; fld1; culprit: fdiv %st(1), %st");
CODE(read_status, "xor %eax, %eax; fnstsw %ax; mov %rax, seen");
CODE(read_culprit, "fnstenv -32(%rsp); mov -20(%rsp), %eax; mov %rax, seen");
CODE(clear_and_wait, "fnclex; fwait");
CODE(wait_with_interrupts, "sti; nop; fwait; nop; cli");

static void x87_exceptions(void) {
  works("the instruction that errs completes", leave_pending, 0);
  gives("fnstsw does not wait, and shows B, TOP, ES and the flag", read_status, 0, 0xb080 | ZERO_DIVIDE);
  faults("fwait reports the error", x87_wait, 0, MF, 0);
  check("as a fault", last_trap.rip, (u64)x87_wait);
  faults("so does any other x87 instruction", x87, 0, MF, 0);
  faults("and MMX", mmx, 0, MF, 0);
  works("but not SSE", sse, 0);
  works("fnclex ends it", clear_and_wait, 0);
  leave_pending(0), gives("the environment names the instruction", read_culprit, 0, (u64)culprit);
  works("and storing it masks everything", x87_wait, 0);
  remap_pic(0xfb, 0xdf), set_cr0(READ_CR(0) & ~CR0_NE), leave_pending(0);
  faults("without NE the error is IRQ 13", wait_with_interrupts, 0, FLOAT_ERROR_IRQ, 0);
}

int main(void) {
  availability();
  sse_exceptions();
  x87_exceptions();
  return finish();
}
