/* 32-bit paging, with 4 KiB and 4 MiB pages (vol. 3, 4.3). */
#include "check.h"

#define BASE 0x80000000
#define LARGE (BASE + (1 << 22))
#define ADDRESS(variable) ((u32)(variable))

static volatile u32 directory[1024] PAGE, identity[1024] PAGE, table[1024] PAGE, frame[1024] PAGE;

static void map(u32 directory_flags, u32 flags) {
  directory[BASE >> 22] = ADDRESS(table) | directory_flags;
  table[0] = ADDRESS(frame) | flags;
  frame[0] = 0xc3;
  set_cr3(ADDRESS(directory));
}

static void small_pages(void) {
  map(P | W, P | W), gives("a load", load, BASE, 0xc3);
  check("it sets A at both levels", (directory[BASE >> 22] & table[0] & A) | (table[0] & D), A);
  store(BASE), check("a store sets D in the last only", (directory[BASE >> 22] & D) << 1 | (table[0] & D), D);
  faults("an absent page", store, BASE + 0x1234, PF, PF_WRITE);
  check("CR2", last_trap.cr2, BASE + 0x1234);
  faults("an absent table", load, LARGE, PF, 0);
  faults("a fetch is not marked as one, with no NX and no SMEP", execute, LARGE, PF, 0);
  map(P, P | W), works("ring 0 may write to a read-only page", store, BASE);
  set_cr0(READ_CR(0) | CR0_WP);
  faults("but not with CR0.WP, whichever level says so", store, BASE, PF, PF_PRESENT | PF_WRITE);
  map(P | U, P | U), works("any page can be executed", execute, BASE);
  set_cr4(CR4_SMEP), faults("but for SMEP", execute, BASE, PF, PF_PRESENT | PF_FETCH), set_cr4(0);
  directory[1023] = ADDRESS(directory) | P | W;
  gives("a recursive entry", load, 0xffc00000 + (BASE >> 10), table[0]);
}

static void large_pages(void) {
  map(P | PS, P), gives("PS is ignored without CR4.PSE", load, BASE, 0xc3);
  map(P, P), set_cr4(CR4_PSE);
  directory[LARGE >> 22] = P | W | PS;
  gives("a 4 MiB page", load, LARGE + ADDRESS(frame), 0xc3);
  store(LARGE + 0x300000), gives("its upper 2 MiB", load, 0x300000, 0xc3);
  check("it has A and D", directory[LARGE >> 22] & (A | D), A | D);
  directory[LARGE >> 22] = P | PS | 1 << 12, invlpg(LARGE + 0x2000);
  gives("bit 12 is PAT, not address", load, LARGE + ADDRESS(frame), 0xc3);
  directory[LARGE >> 22] = P | PS | 1 << 21, invlpg(LARGE);
  faults("bit 21 is reserved", load, LARGE + ADDRESS(frame), PF, PF_PRESENT | PF_RESERVED);
}

int main(void) {
  for (u32 i = 0; i < 1024; i++) identity[i] = i << 12 | P | W;
  directory[0] = ADDRESS(identity) | P | W;
  set_cr3(ADDRESS(directory));
  set_cr0(READ_CR(0) | CR0_PG);
  small_pages();
  large_pages();
  set_cr0(READ_CR(0) & ~CR0_PG);
  works("with paging off, nothing is absent", load, BASE + 0x1234);
  return finish();
}
