/* Mistakes of a 32-bit Multiboot kernel. */
#include "chosen-case.h"

typedef unsigned u32;
typedef unsigned long long u64;
#define PAGE __attribute__((aligned(4096)))
#define SET_CR(n, bits) asm volatile("mov %%cr" #n ", %%eax; or %0, %%eax; mov %%eax, %%cr" #n ::"g"(bits) : "eax", "memory")
#define LOAD(instruction, table)                                                                             \
  asm volatile(instruction " %0" ::"m"((struct table_pointer){sizeof table - 1, table}) : "memory")
enum { P = 1, W = 2, U = 4, PS = 0x80, PE = 1, PG = 1 << 31, PSE = 0x10, PAE = 0x20 };

struct __attribute__((packed)) table_pointer {
  unsigned short limit;
  volatile void *base;
};
/* Kernel code and data, user code and data, a TSS, 64-bit code, and code with no L bit. */
static volatile u64 gdt[] = {
    0, 0x00cf9a000000ffff, 0x00cf92000000ffff, 0x00cffa000000ffff, 0x00cff2000000ffff, 0, 0x00af9a000000ffff,
};
static volatile u64 idt[256], pml4[512] PAGE, pdpt[512] PAGE, pd[512] PAGE;
static volatile u32 directory[1024] PAGE, table[1024] PAGE, tss[26], result;

asm(".pushsection .multiboot, \"a\"; .long 0x1badb002, 0, -0x1badb002; .popsection\n"
    ".pushsection .bss; .balign 16; .skip 16384; stack_top: .skip 16; .popsection\n"
    ".pushsection .text; .globl start; start: mov $stack_top, %esp; call kernel_main; hlt\n"
    "just_return: iret; return_16: iretw\n"
    "keeps_argument: push %ds; push %esp; pop %ds; iret\n"
    "just_halt: hlt\n"
    "load_ds: mov 4(%esp), %ds; ret\n"
    "last_code: call 1f; .fill 64; ud2; 1: ret\n"
    ".code64; long_code: movabs $0x2f592f412f4b2f4f, %rax; mov %rax, 0xb8000; ud2; .code32; .popsection");
extern char just_return[], return_16[], keeps_argument[], just_halt[], long_code[];
void load_ds(u32 selector);

APART void kernel_main(void) {
  LOAD("lgdt", gdt);
  run_chosen_case();
  stop();
}

static void on(int vector, void *handler, int type) {
  idt[vector] = ((u32)handler & 0xffff) | 8 << 16 | (u64)type << 40 | (u64)((u32)handler >> 16) << 48;
  LOAD("lidt", idt);
}

static void load_cr3(volatile void *root) { asm volatile("mov %0, %%cr3" ::"r"(root) : "memory"); }

static void identity_map(void) {
  for (u32 page = 256; page < 512; page++) table[page] = page << 12 | P | W;
  directory[0] = (u32)table | P | W;
  load_cr3(directory);
}

CASE paging_without_identity_map(void) {
  directory[768] = P | W | PS;
  load_cr3(directory);
  SET_CR(4, PSE);
  SET_CR(0, PG);
}

CASE large_pages_without_pse(void) {
  directory[0] = P | W | PS;
  load_cr3(directory);
  SET_CR(0, PG);
}

CASE virtual_table_address(void) {
  identity_map();
  directory[0] += 0xc0000000;
  SET_CR(0, PG);
}

CASE cr3_never_loaded(void) { SET_CR(0, PG); }

CASE frame_numbers_in_entries(void) {
  on(14, just_halt, 0x8e);
  for (u32 page = 0; page < 1024; page++) table[page] = page | P | W;
  directory[0] = (u32)table | P | W;
  load_cr3(directory);
  SET_CR(0, PG);
}

CASE fill_runs_off_the_map(void) {
  identity_map();
  SET_CR(0, PG);
  fill((void *)0x1fff00, 0, 512);
}

CASE argument_left_on_stack(void) {
  on(3, keeps_argument, 0x8e);
  asm volatile("int3");
}

CASE selector_through_assembly(void) {
  load_ds(0x100);
  result = (u32)__builtin_frame_address(0);
}

CASE screen_not_mapped(void) {
  identity_map();
  SET_CR(0, PG);
  *(volatile short *)0xb8000 = 0x0741;
}

CASE error_code_left(void) {
  on(13, just_return, 0x8e);
  asm volatile("mov %0, %%ds" ::"r"(0x100));
}

CASE iret_16(void) {
  on(3, return_16, 0x8e);
  asm volatile("int3");
}

CASE interrupts_without_idt(void) {
  for (;;) asm volatile("sti; hlt");
}

CASE entry_runs_out(void) { asm volatile("xor %eax, %eax; jmp last_code"); }

static APART void user_calls(void) { asm volatile("int $0x80"); }
static APART void user_stores(void) { result = 1; }

static void enter_user(void *code) {
  on(0x80, just_return, 0xee);
  asm volatile("push $0x23; push %0; push $2; push $0x1b; push %1; iret" ::"r"(table + 1024), "r"(code));
}

CASE no_tss(void) { enter_user(user_calls); }

static void load_tss(void) {
  gdt[5] = (sizeof tss - 1) | (u64)(u32)tss << 16 | 0x89ull << 40;
  asm volatile("ltr %w0" ::"r"(0x28));
}

CASE ss0_unset(void) {
  tss[1] = (u32)(directory + 1024);
  load_tss();
  enter_user(user_calls);
}

CASE esp0_unset(void) {
  tss[2] = 0x10;
  load_tss();
  enter_user(user_calls);
}

static APART void user_loops(void) {
  for (;;) continue;
}

CASE user_code_at_zero(void) {
  asm volatile("out %%al, $0x21" ::"a"(0xff));
  identity_map();
  table[0] = ((u32)user_loops & ~0xfff) | P | W | U;
  SET_CR(0, PG);
  asm volatile("push $0x23; push $0x1000; push $0x200; push $0x1b; push %0; iret" ::"r"((u32)user_loops & 0xfff));
}

CASE user_without_data_segment(void) { enter_user(user_stores); }

CASE limit_in_bytes(void) {
  gdt[2] = 0x004f92000000ffff;
  asm volatile("mov %0, %%ds; movl $1, result" ::"r"(0x10));
}

static void long_mode_tables(void) {
  pml4[0] = (u32)pdpt | P | W, pdpt[0] = (u32)pd | P | W, pd[0] = P | W | PS;
  load_cr3(pml4);
}

static void set_lme(void) { asm volatile("wrmsr" ::"c"(0xc0000080), "a"(0x100), "d"(0)); }

CASE long_mode_without_pae(void) {
  long_mode_tables(), set_lme();
  SET_CR(0, PG);
}

CASE paging_before_lme(void) {
  long_mode_tables();
  SET_CR(4, PAE);
  SET_CR(0, PG);
}

CASE paging_before_pae_and_lme(void) {
  long_mode_tables();
  SET_CR(0, PG);
}

CASE jump_before_paging(void) {
  long_mode_tables(), set_lme();
  SET_CR(4, PAE);
  asm volatile("ljmp $0x30, $long_code");
}

static void activate_long_mode(void) {
  long_mode_tables(), set_lme();
  SET_CR(4, PAE);
  SET_CR(0, PG);
}

CASE no_far_jump(void) {
  activate_long_mode();
  asm volatile("jmp long_code");
}

CASE no_l_bit(void) {
  activate_long_mode();
  asm volatile("ljmp $8, $long_code");
}
