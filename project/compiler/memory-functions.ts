/**
 * C compilers call these four even in freestanding code, to copy or clear a structure. They are linked only
 * if something calls them, and are weak so that a kernel's own versions win.
 */
export const MEMORY_FUNCTIONS = `
#include <stddef.h>
#define WEAK __attribute__((weak))

WEAK void *memcpy(void *to, const void *from, size_t count) {
  void *cursor = to;
  __asm__ volatile("rep movsb" : "+D"(cursor), "+S"(from), "+c"(count) : : "memory");
  return to;
}

WEAK void *memset(void *to, int byte, size_t count) {
  void *cursor = to;
  __asm__ volatile("rep stosb" : "+D"(cursor), "+c"(count) : "a"(byte) : "memory");
  return to;
}

WEAK void *memmove(void *to, const void *from, size_t count) {
  volatile char *target = to;
  const char *source = from;
  if (to < from) {
    for (size_t i = 0; i < count; i++) target[i] = source[i];
  } else {
    while (count--) target[count] = source[count];
  }
  return to;
}

WEAK int memcmp(const void *left, const void *right, size_t count) {
  const unsigned char *a = left, *b = right;
  for (size_t i = 0; i < count; i++) {
    if (a[i] != b[i]) return a[i] - b[i];
  }
  return 0;
}
`;
