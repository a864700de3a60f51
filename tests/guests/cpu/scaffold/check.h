/* Each guest here holds its own expected values, which come from Intel's SDM, and prints a line a check. */
#pragma once
#include "runtime.h"

enum { DE, DB, NMI, BP, OF, BR, UD, NM, DF, TS = 10, NP, SS, GP, PF, MF = 16, AC, MC, XM };
enum { BACK_FROM_RING_3 = 0x80 };

/* Bits of an error code that names a selector (vol. 3, 6.13), and of a page fault's (4.7). */
enum { EXT = 1, IN_IDT = 2, IN_LDT = 4 };
enum { PF_PRESENT = 1, PF_WRITE = 2, PF_USER = 4, PF_RESERVED = 8, PF_FETCH = 16 };

enum {
  CF = 1,
  ZF = 0x40,
  TF = 0x100,
  IF = 0x200,
  OVERFLOW = 0x800,
  IOPL_3 = 0x3000,
  NT = 0x4000,
  RF = 0x10000,
  VM = 0x20000,
  ALIGNMENT_CHECK = 0x40000
};
enum { CR0_PE = 1, CR0_EM = 4, CR0_TS = 8, CR0_WP = 0x10000, CR0_AM = 0x40000, CR0_NW = 0x20000000 };
#define CR0_PG 0x80000000ull
enum { CR4_TSD = 4, CR4_PSE = 0x10, CR4_PAE = 0x20, CR4_PGE = 0x80, CR4_SMEP = 0x100000 };
#define EFER 0xc0000080
enum { EFER_SCE = 1, EFER_LME = 0x100, EFER_LMA = 0x400, EFER_NXE = 0x800 };

/* A function in assembly. `attempt` restores what it clobbers. Its argument is in RDI or EDI. */
#define CODE(name, text)                                                                                     \
  void name(u64);                                                                                            \
  asm(".text; .globl " #name "; " #name ": " text "; ret")

/* Where such functions leave what they saw. */
volatile u64 seen[8];

static int failures;

static void check(const char *name, u64 got, u64 want) {
  if (got == want) print("ok: %s\n", name);
  else failures++, print("FAILED: %s: got %x, want %x\n", name, got, want);
}

static void faults(const char *name, void (*fn)(u64), u64 arg, u64 vector, u64 error) {
  attempt(fn, arg);
  if (last_trap.vector == vector && last_trap.error == error) return print("ok: %s\n", name);
  failures++;
  print("FAILED: %s: got vector %x error %x at %x, want vector %x error %x\n", name, last_trap.vector,
        last_trap.error, last_trap.rip, vector, error);
}

static void works(const char *name, void (*fn)(u64), u64 arg) {
  attempt(fn, arg);
  check(name, last_trap.vector == BACK_FROM_RING_3 ? NO_TRAP : last_trap.vector, NO_TRAP);
}

/* Runs a function that should not fault, and checks the first thing that it saw. */
static void gives(const char *name, void (*fn)(u64), u64 arg, u64 want) {
  seen[0] = ~want;
  attempt(fn, arg);
  if (last_trap.vector == NO_TRAP || last_trap.vector == BACK_FROM_RING_3) return check(name, seen[0], want);
  failures++;
  print("FAILED: %s: got vector %x error %x at %x\n", name, last_trap.vector, last_trap.error, last_trap.rip);
}

static int finish(void) {
  print("done\n");
  return failures != 0;
}

static inline u64 rdmsr(u32 msr) {
  u32 low, high;
  asm volatile("rdmsr" : "=a"(low), "=d"(high) : "c"(msr));
  return (u64)high << 32 | low;
}

#define READ_DR(n)                                                                                           \
  ({                                                                                                         \
    unsigned long v;                                                                                         \
    asm volatile("mov %%dr" #n ", %0" : "=r"(v));                                                            \
    (u64) v;                                                                                                 \
  })
#define WRITE_DR(n, v) ({ asm volatile("mov %0, %%dr" #n::"r"((unsigned long)(v)) : "memory"); })
enum { DR6_BD = 0x2000, DR6_BS = 0x4000, DR6_BT = 0x8000 };

enum { SYSENTER_CS = 0x174, SYSENTER_ESP, SYSENTER_EIP };

static inline void set_cr0(u64 value) { WRITE_CR(0, value); }
static inline void set_cr3(u64 value) { WRITE_CR(3, value); }
static inline void set_cr4(u64 value) { WRITE_CR(4, value); }
static inline void set_efer(u64 value) { wrmsr(EFER, value); }
static inline void load(u64 at) { seen[0] = *(volatile u32 *)(unsigned long)at; }
static inline void store(u64 at) { *(volatile u32 *)(unsigned long)at = 0xc3; }
static inline void execute(u64 at) { ((void (*)(void))(unsigned long)at)(); }
