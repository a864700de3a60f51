/* What empties the TLB (vol. 3, 4.10.4). Hardware may also drop an entry at any time. Longmode keeps it, so
   that a missing flush shows, and the checks that say "stale" depend on that. */
#include "long-mode.h"

#define LARGE (BASE + (1 << 21))
#define HUGE (BASE + (1 << 30))
#define AT(address) (*(volatile u64 *)(address))
enum { OLD = 1, NEW = 2 };

CODE(drop, "invlpg (%rdi)");

/* Leaves BASE's entry pointing at the new frame, and the TLB at the old one. */
static void move_page(u64 flags) {
  frame[0] = OLD, other_frame[0] = NEW;
  map_frame(flags), invlpg(BASE);
  AT(BASE);
  l1[0] = (u64)other_frame | flags;
}

static void small_pages(void) {
  move_page(P), check("stale without invlpg", AT(BASE), OLD);
  move_page(P), invlpg(BASE + 0x1000), check("stale after invlpg of another page", AT(BASE), OLD);
  move_page(P), invlpg(BASE + 0xfff), check("invlpg of any byte of the page", AT(BASE), NEW);
  move_page(P), flush(), check("loading CR3", AT(BASE), NEW);
  move_page(P), l1[0] = 0, check("stale after unmapping", AT(BASE), OLD);
  map_frame(0), attempt(load, BASE), l1[0] = (u64)frame | P;
  gives("an absent page is never cached", load, BASE, OLD);
  map_frame(P), AT(BASE), l1[0] |= W, attempt(store, BASE);
  works("a page fault drops the entry that caused it", store, BASE);
  map_frame(P | W), store(BASE), l1[0] &= ~(A | D), invlpg(BASE), AT(BASE);
  check("A is set again after a flush", l1[0] & (A | D), A);
  store(BASE), check("D is set by a store that hits in the TLB", l1[0] & D, D);
  works("invlpg of a non-canonical address does nothing", drop, NON_CANONICAL);
  faults("invlpg in ring 3", USER(drop), BASE, GP, 0);
}

static void global_pages(void) {
  u64 cr4 = READ_CR(4);
  move_page(P | G), flush(), check("G means nothing without CR4.PGE", AT(BASE), NEW);
  set_cr4(cr4 | CR4_PGE);
  move_page(P | G), flush(), check("a global page is stale after loading CR3", AT(BASE), OLD);
  move_page(P), flush(), check("another page is not", AT(BASE), NEW);
  move_page(P | G), invlpg(BASE), check("invlpg drops a global page", AT(BASE), NEW);
  move_page(P | G), set_cr4(cr4), check("so does a change of CR4.PGE", AT(BASE), NEW);
}

/* A TLB may hold a large page as many small ones, but one invlpg must drop them all. */
static void large_pages(void) {
  u64 first = 4 << 20, second = 6 << 20, far = 0x1ff000;
  AT(first) = AT(first + far) = OLD, AT(second) = AT(second + far) = NEW;
  map_frame(P), l2[1] = first | P | PS;
  AT(LARGE), AT(LARGE + far);
  l2[1] = second | P | PS;
  invlpg(LARGE + 0x5000);
  check("invlpg inside a 2 MiB page drops its start", AT(LARGE), NEW);
  check("and its end", AT(LARGE + far), NEW);
  l3[1] = P | PS, AT(HUGE + first), l3[1] = 0;
  invlpg(HUGE + (700 << 20));
  faults("invlpg inside a 1 GiB page drops all of it", load, HUGE + first, PF, 0);
}

/* These need no flush: they are not part of a TLB entry. */
static void live_permissions(void) {
  u64 cr0 = READ_CR(0);
  map_frame(P), set_cr0(cr0 & ~CR0_WP), store(BASE), set_cr0(cr0);
  faults("setting CR0.WP applies to a cached page", store, BASE, PF, PF_PRESENT | PF_WRITE);
  map_frame(P | W), store(BASE);
  faults("ring 3 cannot use what ring 0 cached", USER(load), BASE, PF, PF_PRESENT | PF_USER);
  execute(BASE);
  faults("nor run it", USER(execute), BASE, PF, PF_PRESENT | PF_USER | PF_FETCH);
  map_frame(P | W | NX), store(BASE);
  faults("a page cached for data is not thereby executable", execute, BASE, PF, PF_PRESENT | PF_FETCH);
}

int main(void) {
  set_up();
  small_pages();
  global_pages();
  large_pages();
  live_permissions();
  return finish();
}
