/* Sends one line from the kernel's image, and one from its heap. */
#include "frames.h"
#include "paging.h"
#include "print.h"
#include "serial.h"
#include "x86.h"

#define HEAP 0xffff800000000000

bool post_open(void);
void post(const char *text, uint32_t length);

char first[] = "Dear console,\r\n";
char second[] = "I am writing from the heap.\r\n";

void _start(void) {
  serial_init();
  if (!post_open()) halt_forever();
  post(first, sizeof first - 1);

  map_page((uint64_t *)(read_cr3() & PAGE_ADDRESS), HEAP, allocate_frame(), PAGE_WRITABLE);
  char *letter = __builtin_memcpy((char *)HEAP, second, sizeof second);
  print("Posting: %s", letter);
  post(letter, sizeof second - 1);
  print("Posted.\n");
  halt_forever();
}
