/* Things that work by luck, and their correct twins. The first line on COM1 names the case. */
#include "fixtures.h"

#define AT(label) ".globl " #label "; " #label ": "
#define WORD(address) (*(volatile u64 *)(address))
#define APIC(offset) (*(volatile u32 *)(0xfee00000ull + (offset)))
enum { CR4_PGE = 0x80, TRAMPOLINE = 0x8000, LARGE_FRAME = 0x400000 };

static volatile u64 other_pml4[512] PAGE, other_l3[512] PAGE, other_l2[512] PAGE, other_l1[512] PAGE;

static void set_entry(volatile u64 *entry, u64 value) { *entry = value; }
static u64 load(u64 address) { return WORD(address); }
static void store(u64 address) { WORD(address) = 3; }
static void call(u64 address) { ((void (*)(void))address)(); }
static void show(u64 value) { print("%x\n", value); }

static void use_frame(u64 flags) {
  frame[0] = 1, other_frame[0] = 2;
  map_frame(flags);
  if (flags & W) store(BASE + 8);
  load(BASE);
}

static void moved(void) { use_frame(P), set_entry(l1, (u64)other_frame | P), show(load(BASE)); }
static void unmapped(void) { use_frame(P), set_entry(l1, 0), show(load(BASE)); }
static void table_unlinked(void) { use_frame(P), set_entry(l3, 0), show(load(BASE)); }
static void read_only(void) { use_frame(P | W), set_entry(l1, (u64)frame | P), load(BASE), store(BASE); }

static void no_execute(void) {
  other_frame[0] = 0xc3;
  map_frame(P), set_entry(l1 + 1, (u64)other_frame | P), call(BASE + 4096);
  set_entry(l1 + 1, (u64)other_frame | P | NX), call(BASE + 4096);
}

static void large_page(void) {
  map_frame(P), set_entry(l2, LARGE_FRAME | P | PS), flush(), load(BASE + 0x5000);
  set_entry(l2, LARGE_FRAME / 2 | P | PS), load(BASE + 0x5000);
}

/* The entry is used again long after, with a blameless change above it in between. */
static void much_later(void) {
  use_frame(P), set_entry(l1, (u64)other_frame | P);
  l3[0] |= 0x200;
  for (volatile u32 round = 0; round < 100000; round++) {}
  show(load(BASE));
}

static void switch_space(u64 flags) {
  WRITE_CR(4, READ_CR(4) | CR4_PGE), use_frame(flags);
  other_pml4[0] = pml4[0], other_pml4[1] = (u64)other_l3 | P;
  other_l3[0] = (u64)other_l2 | P, other_l2[0] = (u64)other_l1 | P, other_l1[0] = (u64)other_frame | P;
  WRITE_CR(3, other_pml4), show(load(BASE));
}

static void global_page(void) { switch_space(P | G); }
static void local_page(void) { switch_space(P); }

static void global_reloaded(void) {
  WRITE_CR(4, READ_CR(4) | CR4_PGE), use_frame(P | G);
  set_entry(l1, (u64)other_frame | P | G), flush(), show(load(BASE));
}

/* Each change is flushed, or gives more rights, or is to a page that is not used before the flush. */
static void careful(void) {
  use_frame(P), set_entry(l1, (u64)other_frame | P), invlpg(BASE), show(load(BASE));
  set_entry(l1, (u64)other_frame | P | W), store(BASE + 8);
  set_entry(l1, (u64)other_frame | P), load(BASE), flush();
  load(BASE), set_entry(l1, 0), set_entry(l1, (u64)other_frame | P), load(BASE);
  set_entry(l1, 0), flush();
}

/* Far more changes than can be followed, a quiet spell, and then a mistake. */
static void after_a_storm(void) {
  use_frame(P);
  for (u32 round = 0; round < 40000; round++) set_entry(l1, (u64)frame | P), load(BASE);
  set_entry(l1, (u64)other_frame | P);
  asm volatile("mov $60000, %%edx; 1: mov $0x600000, %%edi; mov $4096, %%ecx; rep stosb; dec %%edx; jnz 1b"
               ::: "rcx", "rdx", "rdi");
  show(load(BASE));
}

/* The second processor does each job that it is given. */
static void (*volatile job)(void);
u8 second_stack[4096] PAGE;
extern u8 trampoline[], trampoline_end[];

void serve(void) {
  for (;;) {
    if (job) job(), job = 0;
    asm volatile("pause");
  }
}

asm(".code16;" AT(trampoline) "mov $0x20, %eax; mov %eax, %cr4; mov $pml4, %eax; mov %eax, %cr3;"
    "mov $0xc0000080, %ecx; mov $0x900, %eax; xor %edx, %edx; wrmsr; lgdtl %cs:(1f - trampoline);"
    "mov $0x80010033, %eax; mov %eax, %cr0; ljmpl $8, $2f; 1: .word 23; .long gdt;" AT(trampoline_end)
    ".code64; 2: mov $second_stack + 4096, %esp; call serve");

static void on_second(void (*next)(void)) {
  for (job = next; job;) asm volatile("pause");
}

static void read_page(void) { show(load(BASE)); }
static void drop_page(void) { invlpg(BASE); }

static void no_shootdown(void) {
  use_frame(P);
  for (u8 *byte = trampoline; byte < trampoline_end; byte++) *(volatile u8 *)(TRAMPOLINE + (byte - trampoline)) = *byte;
  APIC(0xf0) = 0x1ff, APIC(0x310) = 1 << 24, APIC(0x300) = 0x4500, APIC(0x300) = 0x4600 | TRAMPOLINE >> 12;
  on_second(read_page);
  set_entry(l1, (u64)other_frame | P), invlpg(BASE);
  on_second(read_page);
}

static void late_shootdown(void) { no_shootdown(), on_second(drop_page), on_second(read_page); }

volatile u64 ticks;
static u8 interrupt_stack[4096] PAGE;
void tick(void), in_frame(void), under_frame(void), counted(void), lowered(void), rewritten(void), barrier(void);

/* WAIT lets three interrupts in, and touches no stack. */
#define WAIT "movq $0, ticks; sti; 9: cmpq $3, ticks; jb 9b; cli;"
asm(AT(tick) "push %rax; push %rcx; incq ticks; mov $0x20, %al; out %al, $0x20; pop %rcx; pop %rax; iretq;"
    AT(in_frame) "movq $0x1234, -24(%rsp);" WAIT "mov -24(%rsp), %rax; ret;"
    AT(under_frame) "movq $0x1234, -56(%rsp);" WAIT "mov -56(%rsp), %rax; ret;"
    AT(counted) "movq $0x1234, -24(%rsp);" WAIT "incq -24(%rsp); ret;"
    AT(lowered) "sub $24, %rsp; movq $0x1234, (%rsp);" WAIT "mov (%rsp), %rax; add $24, %rsp; ret;"
    AT(rewritten) WAIT "movq $0x1234, -24(%rsp); mov -24(%rsp), %rax; ret;"
    AT(barrier) WAIT "lock addl $0, -24(%rsp); ret");

static void on_own_stack(void) {
  tss.ist[0] = (u64)interrupt_stack + sizeof interrupt_stack, idt[0x20].ist = 1;
  in_frame();
}

#define CASE(name) {#name, name}
static const struct {
  const char *name;
  void (*run)(void);
} cases[] = {
    CASE(moved),         CASE(unmapped),     CASE(table_unlinked), CASE(read_only),  CASE(no_execute),
    CASE(large_page),    CASE(much_later),   CASE(global_page),    CASE(local_page), CASE(global_reloaded),
    CASE(careful),       CASE(after_a_storm), CASE(no_shootdown),  CASE(late_shootdown), CASE(in_frame),
    CASE(under_frame),   CASE(counted),      CASE(lowered),        CASE(rewritten),  CASE(barrier),
    CASE(on_own_stack),
};

static char next_input(void) {
  while (!(inb(0x3fd) & 1)) {}
  return inb(0x3f8);
}

static int is_named(const char *line, const char *name) {
  while (*name && *line == *name) line++, name++;
  return *line == '\n' && !*name;
}

int main(void) {
  static char line[32];
  for (char *end = line; (*end = next_input()) != '\n';) end++;
  set_gate(0x20, (u64)tick), remap_pic(0xfe, 0xff), start_timer();
  for (u32 index = 0; index < sizeof cases / sizeof *cases; index++)
    if (is_named(line, cases[index].name)) return cases[index].run(), 0;
  return 1;
}
