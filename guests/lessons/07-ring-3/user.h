/* What the kernel and the program in user.S agree on. */
#pragma once

/* A system call has its number in RAX and its arguments in RDI and RSI, and returns its result in RAX.
   Like a C function, it keeps RSP, RBX, RBP and R12 to R15, and may change the rest. */
#define SYS_ADD 0   /* (a, b): gives their sum */
#define SYS_WRITE 1 /* (text, length): gives the length, or REFUSED */
#define REFUSED -1

#define KERNEL_STACK_SIZE 8192

#ifndef __ASSEMBLER__
#include <stdint.h>

/* The program is two pages, one after the other. Its stack grows down from the end of the second. */
extern char user_code[], user_data[], user_end[];

extern char kernel_stack[KERNEL_STACK_SIZE];

void map_program(void);
_Noreturn void run_program(void);
void syscall_init(void);
int64_t sys_write(uint64_t text, uint64_t length);

/* In entry.S */
void syscall_entry(void);

/* In main.c */
int64_t system_call(uint64_t first, uint64_t second, uint64_t number);
#endif
