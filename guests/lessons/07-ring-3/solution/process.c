#include "gdt.h"
#include "idt.h"
#include "paging.h"
#include "print.h"
#include "user.h"
#include "x86.h"

#define EFER 0xc0000080
#define STAR 0xc0000081
#define LSTAR 0xc0000082
#define FMASK 0xc0000084
#define EFER_SYSCALL 1

/* Bits of RFLAGS */
#define ALWAYS_SET 0x002
#define SINGLE_STEP 0x100
#define INTERRUPTS 0x200
#define DIRECTION 0x400

/* Opens the program's two pages to ring 3. They stay where they are, mapped to themselves. */
void map_program(void) {
  uint64_t *pml4 = (uint64_t *)(read_cr3() & PAGE_ADDRESS);
  uint64_t code = (uint64_t)user_code, data = (uint64_t)user_data;
  map_page(pml4, code, code, PAGE_USER);
  map_page(pml4, data, data, PAGE_USER | PAGE_WRITABLE | PAGE_NO_EXECUTE);
}

/* "Returns" to the program from a trap that never happened. Interrupts stay off until the next lesson. */
_Noreturn void run_program(void) {
  tss.rsp[0] = (uint64_t)kernel_stack + sizeof kernel_stack;
  struct trap_frame frame = {
      .rip = (uint64_t)user_code,
      .cs = USER_CODE_SELECTOR,
      .rflags = ALWAYS_SET,
      .rsp = (uint64_t)user_end,
      .ss = USER_DATA_SELECTOR,
  };
  resume(&frame);
}

/* Tells the processor what syscall and sysretq are to do. */
void syscall_init(void) {
  write_msr(EFER, read_msr(EFER) | EFER_SYSCALL);
  /* sysretq adds 8 to its half of STAR for SS, and 16 for CS. */
  write_msr(STAR, (uint64_t)(USER_DATA_SELECTOR - 8) << 48 | (uint64_t)KERNEL_CODE_SELECTOR << 32);
  write_msr(LSTAR, (uint64_t)syscall_entry);
  write_msr(FMASK, INTERRUPTS | SINGLE_STEP | DIRECTION);
}

/* Page tables do not protect the kernel from itself: it must check what it reads for a program. */
static bool belongs_to_program(uint64_t address, uint64_t length) {
  uint64_t start = (uint64_t)user_code, end = (uint64_t)user_end;
  return address >= start && address <= end && length <= end - address;
}

int64_t sys_write(uint64_t text, uint64_t length) {
  if (!belongs_to_program(text, length)) return REFUSED;
  for (uint64_t i = 0; i < length; i++) print("%c", ((const char *)text)[i]);
  return length;
}
