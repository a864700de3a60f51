/* FXSAVE, XSAVE and their inverses (vol. 1, 10.5 and chapter 13). */
#include "long-mode.h"

enum { CR4_OSXSAVE = 0x40000, CR4_PKE = 0x400000 };
enum { X87 = 1, SSE = 2, PKRU = 0x200 };
enum { CONTROL = 0, STATUS = 2, TAGS = 4, MXCSR = 24, ST0 = 32, XMM15 = 400, SPARE = 464 };
enum { XSTATE_BV = 512, XCOMP_BV = 520, PKRU_PLACE = 0xa80 };
#define UNTOUCHED 0xaaaaaaaaaaaaaaaaull
#define AT(type, offset) (*(volatile type *)(area + (offset)))

volatile u8 area[4096] PAGE;

CODE(fxsave, "fxsave64 (%rdi)");
CODE(fxrstor, "fxrstor64 (%rdi)");
CODE(xsave, "mov %edi, %eax; xor %edx, %edx; xsave64 area");
CODE(xrstor, "mov %edi, %eax; xor %edx, %edx; xrstor64 area");
CODE(set_xcr0, "mov %edi, %eax; xor %edx, %edx; xor %ecx, %ecx; xsetbv");
CODE(set_pkru, "mov %edi, %eax; xor %edx, %edx; xor %ecx, %ecx; wrpkru");
CODE(read_pkru, "xor %ecx, %ecx; rdpkru; mov %rax, seen");
CODE(fill_registers, "fninit; fld1; movq %rdi, %xmm15");
CODE(read_xmm15, "movq %xmm15, seen");
CODE(pop_integer, "fistpq seen");

static void blank(void) {
  for (int offset = 0; offset < XSTATE_BV; offset += 8) AT(u64, offset) = UNTOUCHED;
  AT(u64, XSTATE_BV) = 0;
}

static void legacy_area(void) {
  blank(), fill_registers(77), fxsave((u64)area);
  check("the control word", AT(u16, CONTROL), 0x37f);
  check("TOP", AT(u16, STATUS), 7 << 11);
  check("tags go by physical register", AT(u8, TAGS), 1 << 7);
  check("and contents by place on the stack", AT(u64, ST0) | AT(u16, ST0 + 8), 1ull << 63 | 0x3fff);
  check("MXCSR and its mask", AT(u64, MXCSR), 0xffff00001f80);
  check("XMM15", AT(u64, XMM15), 77);
  check("the last 48 bytes are software's", AT(u64, SPARE), UNTOUCHED);
  fill_registers(0), AT(u16, ST0 + 8) += 3, fxrstor((u64)area);
  gives("fxrstor loads XMM15", read_xmm15, 0, 77);
  gives("and the stack", pop_integer, 0, 8);
  faults("a misaligned area", fxsave, (u64)area + 8, GP, 0);
  AT(u32, MXCSR) |= 1 << 16, AT(u64, XMM15) = 5;
  faults("a reserved bit of MXCSR", fxrstor, (u64)area, GP, 0);
  gives("restores nothing", read_xmm15, 0, 77);
  map_frame(P | W), frame[480] = UNTOUCHED;
  faults("an area that runs into an absent page", fxsave, BASE + 8 * 480, PF, PF_WRITE);
  check("is not begun", frame[480], UNTOUCHED);
}

static void components(void) {
  faults("xsave without OSXSAVE", xsave, X87, UD, 0);
  set_cr4(READ_CR(4) | CR4_OSXSAVE | CR4_PKE);
  faults("XCR0 without the x87", set_xcr0, SSE, GP, 0);
  blank(), fill_registers(77), xsave(-1);
  check("only what XCR0 enables is saved", AT(u64, XSTATE_BV), X87);
  check("so MXCSR is not", AT(u64, MXCSR), UNTOUCHED);
  set_xcr0(X87 | SSE | PKRU), blank(), xsave(SSE);
  check("and only what is asked for", AT(u64, XSTATE_BV), SSE);
  check("so the stack is not", AT(u64, ST0), UNTOUCHED);
  set_pkru(0xc), xsave(X87 | PKRU);
  check("other bits of XSTATE_BV are kept", AT(u64, XSTATE_BV), X87 | SSE | PKRU);
  check("PKRU", AT(u32, PKRU_PLACE), 0xc);
  set_pkru(0), fill_registers(1), xrstor(PKRU);
  gives("xrstor loads what is asked for", read_pkru, 0, 0xc);
  gives("and nothing else", read_xmm15, 0, 1);
  AT(u64, XSTATE_BV) = X87, xrstor(-1);
  gives("what the area lacks is initialised", read_xmm15, 0, 0);
  gives("PKRU too", read_pkru, 0, 0);
  AT(u64, XSTATE_BV) = 4, faults("a component that is not enabled", xrstor, X87, GP, 0);
  AT(u64, XSTATE_BV) = 0, AT(u64, XCOMP_BV) = 1ull << 63, faults("the compacted form", xrstor, X87, GP, 0);
  set_cr0(READ_CR(0) | CR0_TS);
  faults("xsave with TS", xsave, X87, NM, 0);
  faults("fxsave with TS", fxsave, (u64)area, NM, 0);
}

int main(void) {
  legacy_area();
  components();
  return finish();
}
