/* Formatted output on COM1. */
#include "runtime.h"
#include <stdarg.h>

static void put(char c) {
  while (!(inb(0x3fd) & 0x20)) {}
  outb(0x3f8, c);
}

static void put_hex(u64 v) {
  if (v > 15) put_hex(v >> 4);
  put("0123456789abcdef"[v & 15]);
}

void print(const char *format, ...) {
  va_list args;
  va_start(args, format);
  for (; *format; format++) {
    if (*format != '%') put(*format);
    else if (*++format == 'x') put_hex(va_arg(args, u64));
    else
      for (const char *s = va_arg(args, const char *); *s; s++) put(*s);
  }
  va_end(args);
}
