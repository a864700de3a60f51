/*
 * Runs cases on the host's processor: records in on stdin, records out on stdout. layout.ts supplies the
 * capitalised constants.
 *
 * Returning from a signal handler loads every register at once, and entering one saves them all. Each case
 * ends in a trap, so one handler stores the case that has just ended and starts the next.
 */
#define _GNU_SOURCE
#include <asm/ldt.h>
#include <asm/prctl.h>
#include <setjmp.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#define PAGE 4096
#define FIELD(type, offset) (*(type *)(record + (offset)))
#define SELECTOR(segment) FIELD(uint16_t, SELECTORS + 2 * (segment))
/* The rest of an FXSAVE area belongs to the kernel. XSTATE_BV follows it, and says which parts to load. */
#define FXSAVE_STATE_BYTES 416
#define XSTATE_BV 512
#define X87_AND_SSE 3

enum { ES, CS, SS, DS, FS, GS };

static const int registers[16] = {REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP, REG_RSI, REG_RDI,
                                  REG_R8,  REG_R9,  REG_R10, REG_R11, REG_R12, REG_R13, REG_R14, REG_R15};
static uint8_t record[RECORD_BYTES] __attribute__((aligned(16)));
static uint32_t pattern[(DATA_END - DATA_START) / 4];
/* A third, writable view of the region. */
static uint8_t *region;
static uint8_t *next, *end;
static int running;
static sigjmp_buf finished;

static void require(int condition, const char *what) {
  if (condition) return;
  perror(what);
  exit(1);
}

static void start_case(ucontext_t *context) {
  greg_t *saved = context->uc_mcontext.gregs;
  uint8_t *fxsave = (uint8_t *)context->uc_mcontext.fpregs;
  memcpy(record, next, RECORD_BYTES);
  memcpy(region + CODE_START, record + CODE, CODE_BYTES);
  memcpy(region + DATA_START, pattern, sizeof pattern);
  memcpy(region + WINDOW_START, record + WINDOW, WINDOW_BYTES);
  memcpy(fxsave, record + FXSAVE_AREA, FXSAVE_STATE_BYTES);
  fxsave[XSTATE_BV] |= X87_AND_SSE;
  for (int i = 0; i < 16; i++) saved[registers[i]] = FIELD(uint64_t, REGISTERS + 8 * i);
  saved[REG_RIP] = FIELD(uint64_t, RIP);
  saved[REG_EFL] = FIELD(uint64_t, RFLAGS);
  saved[REG_CSGSFS] = SELECTOR(CS) | (uint64_t)SELECTOR(SS) << 48;
  /* A signal leaves these four alone. Without its FS, nothing may now use thread-local storage. */
  __asm__ volatile("mov %0, %%es; mov %1, %%ds; mov %2, %%fs; mov %3, %%gs"
                   : : "m"(SELECTOR(ES)), "m"(SELECTOR(DS)), "m"(SELECTOR(FS)), "m"(SELECTOR(GS)));
  if (SELECTOR(FS) != 0) return;
  syscall(SYS_arch_prctl, ARCH_SET_FS, FIELD(uint64_t, FS_BASE));
  syscall(SYS_arch_prctl, ARCH_SET_GS, FIELD(uint64_t, GS_BASE));
}

static void end_case(const ucontext_t *context) {
  const greg_t *saved = context->uc_mcontext.gregs;
  for (int i = 0; i < 16; i++) FIELD(uint64_t, REGISTERS + 8 * i) = saved[registers[i]];
  FIELD(uint64_t, RIP) = saved[REG_RIP];
  FIELD(uint64_t, RFLAGS) = saved[REG_EFL];
  FIELD(uint32_t, VECTOR) = saved[REG_TRAPNO];
  FIELD(uint32_t, ERROR_CODE) = saved[REG_ERR];
  FIELD(uint64_t, FAULT_ADDRESS) = saved[REG_CR2];
  SELECTOR(CS) = saved[REG_CSGSFS];
  SELECTOR(SS) = saved[REG_CSGSFS] >> 48;
  __asm__ volatile("mov %%es, %0; mov %%ds, %1; mov %%fs, %2; mov %%gs, %3"
                   : "=m"(SELECTOR(ES)), "=m"(SELECTOR(DS)), "=m"(SELECTOR(FS)), "=m"(SELECTOR(GS)));
  syscall(SYS_arch_prctl, ARCH_GET_FS, record + FS_BASE);
  syscall(SYS_arch_prctl, ARCH_GET_GS, record + GS_BASE);
  memcpy(record + FXSAVE_AREA, context->uc_mcontext.fpregs, FXSAVE_STATE_BYTES);
  memcpy(record + WINDOW, region + WINDOW_START, WINDOW_BYTES);
  memset(region + WINDOW_START, 0, WINDOW_BYTES);
  const uint32_t *words = (const uint32_t *)(region + DATA_START);
  uint32_t checksum = 0;
  for (uint32_t i = 0; i < sizeof pattern / 4; i++) checksum += words[i] * (2 * i + 1);
  FIELD(uint32_t, CHECKSUM) = checksum;
  memcpy(next, record, RECORD_BYTES);
  next += RECORD_BYTES;
}

static void on_trap(int signal, siginfo_t *info, void *context) {
  static uint64_t thread_pointer;
  /* The case's AC and NT flags are still set. */
  __asm__ volatile("push $0x202; popf" : : : "cc", "memory");
  if (running) end_case(context);
  else syscall(SYS_arch_prctl, ARCH_GET_FS, &thread_pointer);
  running = 1;
  if (next < end) return start_case(context);
  syscall(SYS_arch_prctl, ARCH_SET_FS, thread_pointer);
  siglongjmp(finished, 1);
}

static void map_pages(int file, uintptr_t base, int offset, int length, int protection) {
  int flags = MAP_SHARED | MAP_FIXED_NOREPLACE | MAP_POPULATE;
  require(mmap((void *)(base + offset), length, protection, flags, file, offset) != MAP_FAILED, "mmap");
}

static void map_region(void) {
  int file = memfd_create("region", 0);
  require(file >= 0 && ftruncate(file, REGION_BYTES) == 0, "memfd_create");
  region = mmap(NULL, REGION_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  require(region != MAP_FAILED, "mmap");
  memset(region + CODE_PAGE, 0xcc, PAGE);
  for (uint32_t i = 0; i < sizeof pattern / 4; i++) pattern[i] = (i + 1) * 0x9e3779b1;
  for (int high = 0; high < 2; high++) {
    uintptr_t base = high ? HIGH_REGION : LOW_REGION;
    map_pages(file, base, CODE_PAGE, PAGE, PROT_READ | PROT_EXEC);
    map_pages(file, base, DATA_START, DATA_END - DATA_START, PROT_READ | PROT_WRITE);
    map_pages(file, base, READ_ONLY_PAGE, PAGE, PROT_READ);
  }
}

static void fill_ldt(void) {
  static const uint64_t descriptors[] = {LDT_DESCRIPTORS};
  for (int i = 0; i < LOCAL_SEGMENTS; i++) {
    uint64_t bits = descriptors[i];
    struct user_desc entry = {
        .entry_number = i,
        .base_addr = (bits >> 16 & 0xffffff) | (bits >> 32 & 0xff000000),
        .limit = (bits & 0xffff) | (bits >> 32 & 0xf0000),
        .read_exec_only = !(bits >> 41 & 1),
        .contents = bits >> 42 & 3,
        .seg_not_present = !(bits >> 47 & 1),
        .seg_32bit = bits >> 54 & 1,
        .limit_in_pages = bits >> 55 & 1,
    };
    require(syscall(SYS_modify_ldt, 0x11, &entry, sizeof entry) == 0, "modify_ldt");
  }
}

static void catch_traps(void) {
  static uint8_t memory[1 << 17];
  static const int signals[] = {SIGTRAP, SIGSEGV, SIGBUS, SIGILL, SIGFPE};
  stack_t stack = {.ss_sp = memory, .ss_size = sizeof memory};
  struct sigaction action = {.sa_sigaction = on_trap, .sa_flags = SA_SIGINFO | SA_ONSTACK};
  require(sigaltstack(&stack, NULL) == 0, "sigaltstack");
  for (int i = 0; i < 5; i++) require(sigaction(signals[i], &action, NULL) == 0, "sigaction");
}

/* `runner COUNT` runs that many cases. */
int main(int count, char **arguments) {
  size_t length = (size_t)atol(arguments[1]) * RECORD_BYTES;
  uint8_t *records = malloc(length);
  require(records && fread(records, 1, length, stdin) == length, "reading the cases");
  next = records;
  end = records + length;
  map_region();
  fill_ldt();
  catch_traps();
  if (!sigsetjmp(finished, 1)) __asm__ volatile("int3");
  require(fwrite(records, 1, length, stdout) == length, "writing the results");
  return 0;
}
