/* System calls from ring 3, by the fast instruction of each mode: syscall or sysenter. */
#include "pc.h"

enum { GET_COUNT, ADD_TO_COUNT, CLEAR_COUNT };
enum { SYSENTER_CS = 0x174, SYSENTER_ESP = 0x175, SYSENTER_EIP = 0x176 };
#define STAR 0xc0000081
#define LSTAR 0xc0000082
#define USER_FLAGS "0x3002" /* IOPL 3, so that the driver can still print */

u8 kernel_stack[4096] __attribute__((aligned(16)));
word user_stack_pointer;
extern u8 kernel_entry[];
void return_to_ring_3(void);

u32 dispatch(u32 number, u32 argument) {
  static u32 count;
  if (number == ADD_TO_COUNT) count += argument;
  else if (number == CLEAR_COUNT) count = 0;
  return count;
}

static void write_msr(u32 msr, u64 value) { asm volatile("wrmsr" ::"c"(msr), "a"((u32)value), "d"((u32)(value >> 32))); }

#ifdef __x86_64__
asm(".pushsection .text\n"
    "kernel_entry: mov %rsp, user_stack_pointer; mov $kernel_stack + 4096, %rsp\n"
    "  push %rcx; push %r11; call dispatch; pop %r11; pop %rcx\n"
    "  mov user_stack_pointer, %rsp; sysretq\n"
    "return_to_ring_3: pop %rcx; mov $" USER_FLAGS ", %r11d; sysretq\n"
    ".popsection");

static inline u32 system_call(u32 number, u32 argument) {
  u32 result;
  asm volatile("syscall" : "=a"(result), "+D"(number), "+S"(argument)::"rcx", "rdx", "r8", "r9", "r10", "r11", "memory", "cc");
  return result;
}

void prepare(void) {
  write_msr(STAR, (u64)KERNEL_DATA << 48 | (u64)KERNEL_CODE << 32);
  write_msr(LSTAR, (word)kernel_entry);
  return_to_ring_3();
}
#else
asm(".pushsection .text\n"
    "kernel_entry: push %ecx; push %edx; push %ebx; push %eax; call dispatch; add $8, %esp\n"
    "  pop %edx; pop %ecx; sysexit\n"
    "return_to_ring_3: push $" USER_FLAGS "; popf; pop %edx; mov %esp, %ecx; sysexit\n"
    ".popsection");

static inline u32 system_call(u32 number, u32 argument) {
  asm volatile("mov %%esp, %%ecx; mov $1f, %%edx; sysenter; 1:" : "+a"(number) : "b"(argument) : "ecx", "edx", "memory", "cc");
  return number;
}

void prepare(void) {
  write_msr(SYSENTER_CS, KERNEL_CODE);
  write_msr(SYSENTER_ESP, (word)kernel_stack + sizeof kernel_stack);
  write_msr(SYSENTER_EIP, (word)kernel_entry);
  return_to_ring_3();
}
#endif

u32 run_round(void) {
  u32 checksum = system_call(CLEAR_COUNT, 0);
  for (u32 i = 0; i < 50000; i++) {
    system_call(ADD_TO_COUNT, i);
    checksum = mix(checksum, system_call(GET_COUNT, 0));
  }
  return checksum;
}
