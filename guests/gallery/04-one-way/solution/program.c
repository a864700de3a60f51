#include "gdt.h"
#include "idt.h"
#include "paging.h"
#include "x86.h"

_Alignas(PAGE_SIZE) const uint8_t program[PAGE_SIZE] = {0xcd, 0x80}; /* int $0x80 */
_Alignas(16) char kernel_stack[8192];

_Noreturn void run_program(void) {
  uint64_t code = (uint64_t)program;
  map_page((uint64_t *)(read_cr3() & PAGE_ADDRESS), code, code, PAGE_USER);
  tss.rsp[0] = (uint64_t)kernel_stack + sizeof kernel_stack;
  resume(&(struct trap_frame){.rip = code, .cs = USER_CODE_SELECTOR, .ss = USER_DATA_SELECTOR});
}
