/* PAE paging, whose four top entries live in the CPU (vol. 3, 4.4), and the checks on entering long mode. */
#include "protected-mode.h"

#define BASE 0x80000000
#define LARGE (BASE + (1 << 21))

static volatile u64 top_page[512] PAGE, identity[512] PAGE, directory[512] PAGE, table[512] PAGE,
    frame[512] PAGE;
static volatile u64 *const pointers = top_page + 4; /* CR3 needs only 32-byte alignment. */

static void map(u64 flags) {
  pointers[BASE >> 30] = ADDRESS(directory) | P;
  directory[0] = ADDRESS(table) | P | W;
  table[0] = ADDRESS(frame) | flags;
  frame[0] = 0xc3;
  set_cr3(ADDRESS(pointers));
}

static void pages(void) {
  map(P | W), works("a store, though a top entry has no W", store, BASE);
  check("A and D", table[0] & (A | D), A | D);
  check("a top entry has no A", pointers[BASE >> 30] & A, 0);
  faults("an absent top entry", load, 0x40000000, PF, 0);
  map(P), faults("a read-only page", store, BASE, PF, PF_PRESENT | PF_WRITE);
  directory[1] = P | PS, gives("a 2 MiB page needs no CR4.PSE", load, LARGE + ADDRESS(frame), 0xc3);
  directory[1] = P | PS | 1 << 13, invlpg(LARGE);
  faults("its low address bits are reserved", load, LARGE + ADDRESS(frame), PF, PF_PRESENT | PF_RESERVED);
  map(P | 1ull << 52), faults("bits 52-62 are reserved", load, BASE, PF, PF_PRESENT | PF_RESERVED);
  map(P | NX), faults("so is NX without EFER.NXE", load, BASE, PF, PF_PRESENT | PF_RESERVED);
  set_efer(EFER_NXE);
  map(P | NX), faults("with it, NX forbids fetches", execute, BASE, PF, PF_PRESENT | PF_FETCH);
  works("and allows loads", load, BASE);
}

static void top_entries(void) {
  map(P), pointers[BASE >> 30] = 0, invlpg(BASE);
  gives("top entries are read only when CR3 is loaded", load, BASE, 0xc3);
  set_cr4(CR4_PAE | CR4_PGE), faults("or CR4.PGE changes", load, BASE, PF, 0);
  map(P), pointers[1] = ADDRESS(directory) | P | W;
  faults("a reserved bit in one is refused then", set_cr3, ADDRESS(pointers), GP, 0);
  pointers[1] = W;
  works("unless it is absent", set_cr3, ADDRESS(pointers));
}

static void set_cr0_with_l_bit(u64 value) {
  DESCRIPTOR(FIRST) = CODE_32 | CODE_64;
  asm volatile("ljmp $0x40, $1f; 1: mov %0, %%cr0" ::"r"((u32)value) : "memory");
}

static void entering_long_mode(u64 paging_on) {
  faults("LME cannot be set while paging is on", set_efer, EFER_LME, GP, 0);
  set_cr0(paging_on & ~CR0_PG), set_efer(EFER_LME), set_cr4(0);
  faults("long mode needs PAE", set_cr0, paging_on, GP, 0);
  set_cr4(CR4_PAE);
  faults("and a CS without L", set_cr0_with_l_bit, paging_on, GP, 0);
  check("LMA stays clear", rdmsr(EFER), EFER_LME);
}

int main(void) {
  set_up();
  identity[0] = P | W | PS;
  pointers[0] = ADDRESS(identity) | P;
  set_cr3(ADDRESS(pointers));
  set_cr4(CR4_PAE);
  set_cr0(READ_CR(0) | CR0_PG | CR0_WP);
  pages();
  top_entries();
  entering_long_mode(READ_CR(0));
  return finish();
}
