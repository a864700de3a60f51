/* Names, a line each, what the host's kernel lets a process do. It may die before it names the last. */
#include <asm/ldt.h>
#include <stdio.h>
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <unistd.h>

#define HWCAP2_FSGSBASE 2
#define WRITE_LDT 0x11

int main(void) {
  setbuf(stdout, NULL);
  if (getauxval(AT_HWCAP2) & HWCAP2_FSGSBASE) puts("fsgsbase");

  struct user_desc code_32 = {.limit = 0xfffff, .limit_in_pages = 1, .seg_32bit = 1, .contents = 2};
  struct user_desc data_16 = {.entry_number = 1, .limit = 0xffff};
  if (syscall(SYS_modify_ldt, WRITE_LDT, &code_32, sizeof code_32) != 0) return 0;
  if (syscall(SYS_modify_ldt, WRITE_LDT, &data_16, sizeof data_16) != 0) return 0;
  /* DAA exists only outside 64-bit code. The upper half of RSP does not survive there. */
  static void *stack;
  int digits = 0x1a;
  __asm__ volatile("mov %%rsp, %1; pushq $7; pushq $1f; lretq;"
                   ".code32; 1: or %%eax, %%eax; daa; ljmp $0x33, $2f;"
                   ".code64; 2: mov %1, %%rsp"
                   : "+a"(digits), "+m"(stack));
  if (digits == 0x20) puts("legacy");
  return 0;
}
