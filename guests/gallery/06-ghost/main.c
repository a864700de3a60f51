/* Reads three frames through one page. */
#include "paging.h"
#include "print.h"
#include "serial.h"
#include "x86.h"

const char *look_at(uint64_t frame);

_Alignas(PAGE_SIZE) char frames[3][PAGE_SIZE] = {"red", "green", "blue"};

void _start(void) {
  serial_init();
  for (int i = 0; i < 3; i++) print("Frame %d holds %s.\n", i, look_at((uint64_t)frames[i]));
  halt_forever();
}
