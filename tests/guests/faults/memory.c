/* Mistakes with page tables, pointers and stacks. */
#include "long-mode.h"

#define DIRECT_MAP 0xffff800000000000ull
static volatile u64 new_root[512] PAGE;
static struct {
  volatile u64 table[512], stack[512];
} neighbours PAGE;
static volatile u64 *volatile cursor;
static void (*volatile callback)(void);
static volatile int divisor, result;

static void add_direct_map(void) { pml4[256] = pml4[0]; }

CASE virtual_table_address(void) {
  add_direct_map();
  map_frame(P | W);
  l2[0] = (DIRECT_MAP + (u64)l1) | P | W;
  AT(BASE) = 1;
}

CASE virtual_cr3(void) {
  add_direct_map();
  WRITE_CR(3, DIRECT_MAP + (u64)pml4);
}

CASE table_not_zeroed(void) {
  fill(l1, 0xab, 4096);
  map_frame(P | W);
  AT(BASE + 4096) = 1;
}

static APART void map_page(u64 address, u64 physical) {
  volatile u64 *table = pml4;
  for (int shift = 39; shift > 12; shift -= 9) table = (u64 *)(table[address >> shift & 511] & ~0xfffull);
  table[address >> 12 & 511] = physical | P | W;
}

CASE mapper_follows_junk(void) {
  fill(l2, 0x05, 4096);
  map_frame(P | W);
  map_page(BASE + (1 << 21), (u64)other_frame);
}

CASE table_overwritten(void) {
  map_frame(P | W);
  fill(l2, 0, 4096);
  AT(BASE) = 1;
}

asm(".pushsection .bss; .balign 4096; .skip 0x120; loose_table: .skip 4096; .popsection");
extern volatile u64 loose_table[512];

CASE table_misaligned(void) {
  map_frame(P | W);
  loose_table[0] = (u64)frame | P | W;
  l2[0] = (u64)loose_table | P | W;
  AT(BASE) = 1;
}

CASE use_after_unmap(void) {
  map_frame(P | W);
  l1[0] = 0;
  invlpg(BASE);
  AT(BASE) = 1;
}

CASE present_bit_forgotten(void) {
  map_frame(W);
  AT(BASE) = 1;
}

CASE write_bit_on_leaf_only(void) {
  map_frame(P | W);
  l2[0] &= ~W;
  AT(BASE) = 1;
}

CASE large_page_misaligned(void) {
  map_frame(P | W);
  l2[0] = 0x204000 | P | W | PS;
  AT(BASE) = 1;
}

CASE empty_address_space(void) { WRITE_CR(3, new_root); }

static APART void write_cr3(volatile void *root) { WRITE_CR(3, root); }

CASE code_left_by_wrapper(void) {
  write_cr3(new_root);
  result = 1;
}

CASE data_left_behind(void) {
  map_frame(P | W);
  new_root[0] = pml4[0];
  WRITE_CR(3, new_root);
  AT(BASE) = 1;
}

CASE stack_left_behind(void) {
  map_frame(P | W);
  new_root[0] = pml4[0];
  asm volatile("mov %0, %%rsp; push %%rax; mov %1, %%cr3; pop %%rax" ::"r"(BASE + 4096), "r"(new_root));
}

CASE root_not_zeroed(void) {
  fill(new_root, 0xcd, 4096);
  new_root[0] = pml4[0];
  WRITE_CR(3, new_root);
  AT(BASE) = 1;
}

CASE code_not_executable(void) {
  frame[0] = 0xc3;
  map_frame(P | W | NX);
  ((void (*)(void))BASE)();
}

CASE user_stack_unset(void) { USER("push %%rax"); }

CASE apic_not_mapped(void) {
  ((volatile u64 *)(pml4[0] & ~0xfffull))[3] = 0;
  flush();
  result = *(volatile u32 *)0xfee00030;
}

CASE virtio_not_in_direct_map(void) { result = *(volatile u32 *)(DIRECT_MAP + 0xfeb00e00); }

CASE user_reads_kernel(void) { USER("mov 0x100000, %%eax"); }

CASE smap(void) {
  map_frame(P | W | U);
  WRITE_CR(4, READ_CR(4) | 1 << 21);
  AT(BASE) = 1;
}

CASE wild_pointer(void) {
  cursor = (u64 *)0xdeadbeefdeadbeef;
  cursor[1] = 1;
}

CASE divide_by_zero(void) { result = 100 / divisor; }

CASE dividend_not_cleared(void) { asm volatile("div %%ecx" ::"a"(100), "d"(7), "c"(5)); }

CASE null_callback(void) {
  callback();
  result = 1;
}

static APART int descend(int depth) {
  volatile int local[8];
  local[0] = depth;
  return result ? 0 : descend(depth + 1) + local[0];
}

static inline void call_on(u64 stack, void *function) {
  asm volatile("mov %0, %%rsp; call *%1" ::"r"(stack), "r"(function) : "memory");
}

CASE recursion_into_guard(void) {
  map_frame(P | W);
  call_on(BASE + 4096, descend);
}

static APART void big_array(void) {
  volatile char buffer[20000];
  buffer[0] = 1;
  result = buffer[0];
}

CASE big_local_array(void) {
  map_frame(P | W);
  call_on(BASE + 4096, big_array);
}

static APART void deep_then_use(void) {
  asm volatile("mov $1030, %%ecx; 1: push $0; loop 1b; add $8240, %%rsp" ::: "rcx", "memory");
  flush();
  AT(BASE + 511 * 4096) = 1;
}

CASE stack_into_table(void) {
  map_frame(P | W);
  l2[0] = (u64)neighbours.table | P | W;
  neighbours.table[511] = (u64)frame | P | W;
  call_on((u64)(neighbours.stack + 512), deep_then_use);
}

CASE stack_at_its_start(void) {
  map_frame(P | W);
  call_on(BASE, big_array);
}

static APART void aligned_local(void) {
  volatile char vector[16] __attribute__((aligned(16)));
  asm volatile("movaps %%xmm0, %0" : "=m"(vector));
  fill(vector, 0, 1);
  result = 1;
}

CASE misaligned_stack(void) { call_on((u64)(frame + 511), aligned_local); }

static APART void copy_name(void) {
  char name[16];
  fill(name, 'A', 64);
  result = name[0];
}

CASE buffer_overflow(void) {
  copy_name();
  result = 1;
}

CASE push_without_pop(void) { asm volatile("mov $0x9000000000, %%rbx; call 1f; hlt; 1: push %%rbx; ret" ::: "rbx"); }

static APART void thread(void) { result = 1; }

CASE thread_returns(void) { asm volatile("mov %0, %%rsp; jmp *%1" ::"r"(frame + 511), "r"(thread)); }

CASE code_overwritten(void) {
  fill(thread, 0xff, 4);
  thread();
  result = 2;
}
