/* Mistakes with descriptors, handlers and system calls. */
#include "long-mode.h"

enum { STAR = 0x81, LSTAR = 0x82, GS_BASE = 0x101, KERNEL_GS_BASE = 0x102 };
#define MSR(name, value) wrmsr(0xc0000000u + name, (u64)(value))
static volatile u64 per_cpu[4], result;

#define STUB(name, code)                                                                                     \
  extern char name[];                                                                                        \
  asm(".pushsection .text; " #name ": " code "; .popsection")
STUB(just_return, "iretq");
STUB(return_32, "iretl");
STUB(drop_and_return, "add $8, %rsp; iretq");
STUB(forget_to_pop, "push %rax; push %rcx; push %rdx; pop %rdx; iretq");
STUB(clobber_cs, "movq $0, 8(%rsp); iretq");
STUB(skip_ud2, "addq $2, (%rsp); iretq");
STUB(map_and_return, "orb $1, l1; add $8, %rsp; iretq");
STUB(end_of_interrupt, "push %rax; mov $0x20, %al; out %al, $0x20; pop %rax; iretq");
STUB(fault_again, "ud2");
STUB(system_return, "sysretq");
STUB(system_traps, "mov $other_frame + 4096, %rsp; int3");
STUB(system_return_32, "sysretl");
STUB(system_lose_rcx, "xor %ecx, %ecx; sysretq");
STUB(system_no_swap, "mov %gs:8, %rsp; push %rax; sysretq");
STUB(system_no_swap_back, "swapgs; mov %gs:8, %rsp; push %rax; sysretq");
STUB(system_interrupted, "swapgs; mov %gs:8, %rsp; int3");
STUB(always_swap, "swapgs; mov %gs:8, %rax; push (%rax); iretq");

static void on(int vector, void *handler) { set_gate(vector, (u64)handler); }

static void on_user_call(void *handler) {
  on(0x80, handler);
  idt[0x80].type = 0xee;
}

static void on_syscall(void *entry, u64 user_base) {
  MSR(STAR, user_base << 48 | 8ull << 32);
  MSR(LSTAR, entry);
}

CASE error_code_left(void) {
  on(14, just_return);
  AT(BASE) = 1;
}

CASE error_code_imagined(void) {
  on(14, drop_and_return);
  asm volatile("int $14");
}

CASE registers_left(void) {
  on(3, forget_to_pop);
  asm volatile("int3");
}

CASE iret_32(void) {
  on(3, return_32);
  asm volatile("int3");
}

static APART void plain_function(void) { result = 1; }

CASE handler_is_plain_function(void) {
  on(14, plain_function);
  AT(BASE) = 1;
}

static APART __attribute__((interrupt)) void without_error_code(void *saved) { l1[0] |= P; }

CASE handler_lacks_parameter(void) {
  on(14, without_error_code);
  map_frame(W);
  AT(BASE) = 1;
}

CASE frame_overwritten(void) {
  on(3, clobber_cs);
  asm volatile("int3");
}

CASE frame_backwards(void) { asm volatile("push $0x400000; push $0x23; push $0x202; push $0x8000; push $0x1b; iretq"); }

CASE user_selector_without_rpl(void) { asm volatile("push $0x1b; push $0; push $2; push $0x20; push $0; iretq"); }

CASE gate_for_kernel_only(void) {
  on(0x80, just_return);
  USER("int $0x80");
}

CASE gate_with_data_selector(void) {
  idt[0x40].selector = 0x10;
  asm volatile("int $0x40");
}

CASE gate_of_wrong_type(void) {
  idt[0x40].type = 0x8c;
  asm volatile("int $0x40");
}

CASE idt_limit_counts_gates(void) {
  asm volatile("lidt %0; int $0x40" ::"m"((struct table_pointer){255, idt}));
}

CASE idt_pointer_padded(void) {
  static struct {
    u16 limit;
    void *base;
  } pointer = {sizeof idt - 1, idt};
  asm volatile("lidt %0; int $0x40" ::"m"(pointer));
}

CASE idt_cleared(void) {
  void *start = idt;
  u64 length = sizeof idt;
  asm volatile("rep stosb; int $0x40" : "+D"(start), "+c"(length) : "a"(0) : "memory");
}

static APART void load_local_gdt(void) {
  volatile u64 table[3] = {0, gdt[1], gdt[2]};
  asm volatile("lgdt %0" ::"m"((struct table_pointer){sizeof table - 1, table}) : "memory");
}

CASE gdt_on_stack(void) {
  load_local_gdt();
  asm volatile(".rept 16; push $0; .endr; mov %0, %%ds" ::"r"(0x10));
}

CASE gdt_limit_of_pointer(void) {
  asm volatile("lgdt %0; mov %1, %%ds" ::"m"((struct table_pointer){7, gdt}), "r"(0x10));
}

static void load_gdt_and_trap(volatile u64 *table, u16 bytes) {
  on(3, just_return);
  asm volatile("lgdt %0; int3" ::"m"((struct table_pointer){bytes - 1, table}) : "memory");
}

CASE stale_ss_is_user_code(void) {
  static volatile u64 table[] = {0, 0x00af9a000000ffff, 0x00affa000000ffff, 0x00cf92000000ffff};
  load_gdt_and_trap(table, sizeof table);
}

CASE gate_for_old_gdt(void) {
  static volatile u64 table[] = {0, 0x00cf92000000ffff, 0x00af9a000000ffff};
  load_gdt_and_trap(table, sizeof table);
}

CASE gates_of_8_bytes(void) {
  for (int vector = 0; vector < 256; vector++) frame[vector] = *(u64 *)&idt[0x40];
  asm volatile("lidt %0; int3" ::"m"((struct table_pointer){2047, frame}) : "memory");
}

CASE idt_unmapped(void) {
  map_frame(P | W);
  for (int at = 0; at < 512; at++) frame[at] = ((u64 *)idt)[at];
  asm volatile("lidt %0" ::"m"((struct table_pointer){4095, (void *)BASE}) : "memory");
  pml4[1] = 0;
  flush();
  asm volatile("int $0x40");
}

CASE tss_in_one_slot(void) {
  gdt[5] &= ~(2ull << 40);
  gdt[6] = gdt[2];
  asm volatile("ltr %w0" ::"r"(0x28));
}

CASE tss_base_wrong(void) {
  gdt[5] &= ~(2ull << 40);
  gdt[6] = 0x100;
  asm volatile("ltr %w0" ::"r"(0x28));
  USER("int $0x80");
}

CASE tss_loaded_twice(void) { asm volatile("ltr %w0" ::"r"(0x28)); }

CASE rsp0_unset(void) {
  tss.rsp[0] = 0;
  USER("int $0x80");
}

CASE tss_padded(void) {
  ((volatile u64 *)&tss)[1] = tss.rsp[0];
  ((volatile u32 *)&tss)[1] = 0;
  USER("int $0x80");
}

CASE ist_off_by_one(void) {
  tss.ist[1] = (u64)(frame + 512);
  idt[0x40].ist = 1;
  asm volatile("int $0x40");
}

CASE user_halts(void) { USER("hlt"); }

CASE user_port(void) { USER("out %%al, $0xe9"); }

CASE syscall_off(void) {
  wrmsr(0xc0000080, 0xd00);
  USER("syscall");
}

CASE lstar_unset(void) {
  on_syscall(0, 0x13);
  USER("syscall");
}

CASE star_names_user_code(void) {
  on_syscall(system_return, 0x23);
  on_user_call(just_return);
  USER("syscall; int $0x80");
}

CASE star_names_kernel_data(void) {
  on_syscall(system_traps, 0x13);
  MSR(STAR, 0x13ull << 48 | 0x10ull << 32);
  on(3, just_return);
  USER("syscall");
}

CASE sysret_32(void) {
  on_syscall(system_return_32, 0x13);
  USER("syscall");
}

CASE rcx_lost(void) {
  on_syscall(system_lose_rcx, 0x13);
  USER("syscall");
}

static void swapped_entry(void *entry) {
  per_cpu[1] = (u64)(other_frame + 512);
  AT(8) = 0xdeadbeef00000000;
  MSR(KERNEL_GS_BASE, per_cpu);
  on_syscall(entry, 0x13);
  on(3, always_swap);
  USER("syscall; syscall");
}

CASE swapgs_missing(void) { swapped_entry(system_no_swap); }
CASE swapgs_missing_on_return(void) { swapped_entry(system_no_swap_back); }
CASE swapgs_in_nested_trap(void) { swapped_entry(system_interrupted); }

CASE efer_overwritten(void) { wrmsr(0xc0000080, 0x800); }

static APART void panic_and_halt(void) {
  print("panic at %x\n", READ_CR(2));
  stop();
}

static APART void panic_and_spin(void) {
  print("panic\n");
  for (;;) continue;
}

CASE handler_halts(void) {
  on(14, panic_and_halt);
  AT(BASE) = 1;
}

CASE handler_spins(void) {
  on(6, panic_and_spin);
  __builtin_trap();
}

static APART void panic_and_sleep(void) {
  for (;;) asm volatile("sti; hlt");
}

CASE handler_sleeps_between_ticks(void) {
  on(14, panic_and_sleep), on(0x20, end_of_interrupt);
  remap_pic(0xfe, 0xff);
  start_timer();
  AT(BASE) = 1;
}

CASE handler_mends_nothing(void) {
  on(14, drop_and_return);
  AT(BASE) = 1;
}

CASE handler_faults(void) {
  on(14, fault_again), on(6, fault_again);
  map_frame(P | W);
  asm volatile("mov %0, %%rsp; movb $1, 8(%%rsp)" ::"r"(BASE + 4096));
}

CASE double_fault_reported(void) {
  on(8, panic_and_halt), on(14, panic_and_halt);
  tss.ist[0] = (u64)(other_frame + 512);
  idt[8].ist = 1;
  map_frame(P | W);
  asm volatile("mov %0, %%rsp; 1: call 1b" ::"r"(BASE + 4096));
}

/* The rest are no mistakes. */
static APART void shut_down_from_deep(void) {
  volatile char untouched[1024];
  asm volatile("" ::"r"(untouched));
  stop();
}

CASE fault_handled(void) {
  on(14, map_and_return);
  map_frame(W);
  AT(BASE) = 1;
  shut_down_from_deep();
}

static void touch(u64 address) { AT(address) = 1; }

CASE fault_unwound(void) {
  idt[14].type = 0x8e;
  attempt(touch, BASE);
  shut_down_from_deep();
}

CASE faults_skipped_for_ever(void) {
  on(6, skip_ud2);
  for (;;) asm volatile("ud2");
}

CASE exit_by_system_call(void) {
  on_user_call(panic_and_halt);
  USER("int $0x80");
}
