/* Switching among address spaces, each of which then touches a few pages of its own. */
#include "pc.h"

enum { SPACES = 8, PAGES = 8 };

static word *spaces[SPACES];

static u32 *frame_of(u32 space, u32 page) { return (u32 *)(arena + (space * PAGES + page) * PAGE_SIZE); }

void prepare(void) {
  for (u32 space = 0; space < SPACES; space++) {
    spaces[space] = new_address_space();
    for (u32 page = 0; page < PAGES; page++) {
      *page_entry(spaces[space], WINDOW + page * PAGE_SIZE) = (word)frame_of(space, page) | USER_PAGE;
    }
  }
}

u32 run_round(void) {
  u32 checksum = 0;
  for (u32 space = 0; space < SPACES; space++) {
    for (u32 page = 0; page < PAGES; page++) *frame_of(space, page) = space * PAGES + page;
  }
  for (u32 turn = 0; turn < 5000; turn++) {
    switch_to(spaces[turn % SPACES]);
    for (u32 page = 0; page < PAGES; page++) {
      volatile u32 *counter = (u32 *)(WINDOW + page * PAGE_SIZE);
      checksum = mix(checksum, *counter += turn);
    }
  }
  return checksum;
}
