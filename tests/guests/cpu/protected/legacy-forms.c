/* Instructions and addressing that 64-bit code lacks. Expected values follow their pseudo-code in vol. 2. */
#include "check.h"

enum { AF = 0x10, CARRIES = CF | AF };

/* Runs an instruction on AX and the given carries. The result is AX, with the carries it left above it. */
#define ON_AX(instruction, ax, carries)                                                                      \
  ({                                                                                                         \
    u32 a = ax, f = carries;                                                                                 \
    asm volatile("push %1; popf;" instruction "; pushf; pop %1" : "+a"(a), "+r"(f));                         \
    a | (f & CARRIES) << 16;                                                                                 \
  })
#define WITH(carries, ax) ((carries) << 16 | (ax))

static void decimal(void) {
  check("daa: 79 + 35", ON_AX("daa", 0xae, 0), WITH(CARRIES, 0x14));
  check("daa: 9 + 9", ON_AX("daa", 0x12, AF), WITH(AF, 0x18));
  check("daa: 90 + 90", ON_AX("daa", 0x20, CF), WITH(CF, 0x80));
  check("daa leaves 99, and AH", ON_AX("daa", 0x1299, 0), 0x1299);
  check("das: 35 - 47", ON_AX("das", 0xee, CARRIES), WITH(CARRIES, 0x88));
  check("das: the low digit's fix may borrow", ON_AX("das", 0x03, AF), WITH(CARRIES, 0xfd));
  check("aaa: 6 + 5", ON_AX("aaa", 0x000b, 0), WITH(CARRIES, 0x0101));
  check("aaa adds to all of AX", ON_AX("aaa", 0x00ff, 0), WITH(CARRIES, 0x0205));
  check("aaa clears the upper digit", ON_AX("aaa", 0x0139, CF), 0x0109);
  check("aas subtracts from all of AX", ON_AX("aas", 0x0202, AF), WITH(CARRIES, 0x000c));
  check("aam", (u16)ON_AX("aam", 0xff51, 0), 0x0801);
  check("aam in base 16", (u16)ON_AX("aam $16", 0x51, 0), 0x0501);
  check("aad", (u16)ON_AX("aad", 0x0907, 0), 97);
  check("aad wraps at a byte", (u16)ON_AX("aad $200", 0x0203, 0), 403 - 256);
  check("salc with CF", ON_AX(".byte 0xd6", 0x1234, CF), WITH(CF, 0x12ff));
  check("salc without", ON_AX(".byte 0xd6", 0x1234, 0), 0x1200);
}

static void short_encodings(void) {
  check("40 is inc, which keeps CF", ON_AX(".byte 0x40", 0x0f, CF), WITH(CARRIES, 0x10));
  check("48 is dec", ON_AX(".byte 0x48", 0x10, 0), WITH(AF, 0x0f));
  check("82 is 80 again", ON_AX(".byte 0x82, 0xc0, 0x11", 0xff, 0), WITH(CARRIES, 0x10));
}

CODE(split_by_zero, "aam $0");
CODE(check_bounds, "mov 4(%esp), %eax; bound %eax, bounds");
CODE(trap_overflow, "mov 4(%esp), %eax; inc %eax; into");
const int bounds[2] = {-3, 5};

static void traps(void) {
  faults("aam in base 0", split_by_zero, 0, DE, 0);
  works("bound includes the lower limit, which is signed", check_bounds, -3);
  works("and the upper", check_bounds, 5);
  faults("below", check_bounds, -4, BR, 0);
  faults("above", check_bounds, 6, BR, 0);
  works("into without OF", trap_overflow, 0);
  faults("into with OF", trap_overflow, 0x7fffffff, OF, 0);
}

CODE(push_all, "mov $1, %eax; mov $8, %edi; pusha; mov 28(%esp), %eax; mov %eax, seen; mov (%esp), %eax;"
               "mov %eax, seen + 8; mov 12(%esp), %eax; sub %esp, %eax; mov %eax, seen + 16; popa");
CODE(pop_all, "mov %esp, %ebx; pusha; movl $0, 12(%esp); movl $7, 28(%esp); popa;"
              "mov %eax, seen; sub %esp, %ebx; mov %ebx, seen + 8");
CODE(pop_all_words, "mov $0x11112222, %eax; pushaw; mov $0x33334444, %eax; popaw; mov %eax, seen");
CODE(raise_rpl, "mov 4(%esp), %eax; mov $2, %ecx; arpl %cx, %ax; setz seen + 8; mov %eax, seen");
CODE(load_pointer, "push %es; push $0x08; push $0x1234; les (%esp), %eax; add $8, %esp;"
                   "mov %eax, seen; movw %es, seen + 8; pop %es");
CODE(call_far, "lcall $0x08, $1f; ret; 1: movzwl 4(%esp), %eax; mov %eax, seen; lret");

static u32 low_half(void (*fn)(u64), u32 arg) {
  seen[0] = seen[1] = seen[2] = 0;
  attempt(fn, arg);
  return seen[0];
}

static void stack_and_selectors(void) {
  check("pusha pushes EAX first", low_half(push_all, 0), 1);
  check("EDI last", seen[1], 8);
  check("and ESP as it was", seen[2], 32);
  check("popa", low_half(pop_all, 0), 7);
  check("skips ESP", seen[1], 0);
  check("of words, it keeps the upper halves", low_half(pop_all_words, 0), 0x33332222);
  check("arpl raises the RPL", low_half(raise_rpl, 0x29), 0x2a);
  check("and sets ZF", seen[1], 1);
  check("but never lowers it", low_half(raise_rpl, 0x2b), 0x2b);
  check("and then clears ZF", seen[1], 0);
  check("les loads the offset", low_half(load_pointer, 0), 0x1234);
  check("and the selector", seen[1], 0x08);
  check("a far call to an address in the instruction pushes CS", low_half(call_far, 0), 0x08);
}

/* Table 2-1. The upper halves of the registers do not count, and the sum wraps at 64 KiB. */
#define ADDRESS_16(operand)                                                                                  \
  ({                                                                                                         \
    u32 address;                                                                                             \
    asm volatile("push %%ebp; mov $0x78000, %%ebp; lea " operand ", %%eax; pop %%ebp"                        \
                 : "=a"(address)                                                                             \
                 : "b"(0x51000), "S"(0x60200), "D"(0x40030));                                                \
    address;                                                                                                 \
  })

static void addressing(void) {
  check("bx + si", ADDRESS_16("(%%bx,%%si)"), 0x1200);
  check("bx + di - 1", ADDRESS_16("-1(%%bx,%%di)"), 0x102f);
  check("bp + si", ADDRESS_16("(%%bp,%%si)"), 0x8200);
  check("bp + di wraps", ADDRESS_16("0x7fff(%%bp,%%di)"), 0x2f);
  check("si", ADDRESS_16("4(%%si)"), 0x204);
  check("di", ADDRESS_16("-0x31(%%di)"), 0xffff);
  check("bp", ADDRESS_16("(%%bp)"), 0x8000);
  check("bx", ADDRESS_16("(%%bx)"), 0x1000);
}

int main(void) {
  decimal();
  short_encodings();
  traps();
  stack_and_selectors();
  addressing();
  return finish();
}
