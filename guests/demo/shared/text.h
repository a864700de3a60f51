/* Strings and formatting. The kernel and the shell cannot call each other's code, so each compiles a copy. */
#pragma once
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define COUNT(array) (sizeof(array) / sizeof(array)[0])

static inline size_t text_length(const char *text) {
  size_t length = 0;
  while (text[length]) length++;
  return length;
}

static inline bool same_text(const char *a, const char *b) {
  while (*a && *a == *b) a++, b++;
  return *a == *b;
}

static inline void copy_text(char *to, const char *from) {
  while ((*to++ = *from++)) {}
}

/* Writes the digits backwards from `end`, and returns the first. */
static inline char *number_text(char *end, uint64_t value, unsigned base) {
  *--end = 0;
  do *--end = "0123456789abcdef"[value % base];
  while (value /= base);
  return end;
}

/* A small printf: %s, %c, and %u and %x of a uint64_t. A width, as in %8s, pads on the right. */
static inline void format(void (*put)(char), const char *pattern, va_list args) {
  for (; *pattern; pattern++) {
    if (*pattern != '%') {
      put(*pattern);
      continue;
    }
    int width = 0;
    while (*++pattern >= '0' && *pattern <= '9') width = width * 10 + *pattern - '0';
    char digits[sizeof "18446744073709551615"];
    const char *text = "";
    if (*pattern == 'c') put(va_arg(args, int));
    else if (*pattern == 's') text = va_arg(args, const char *);
    else text = number_text(digits + sizeof digits, va_arg(args, uint64_t), *pattern == 'x' ? 16 : 10);
    for (; *text; width--) put(*text++);
    for (; width > 0; width--) put(' ');
  }
}
