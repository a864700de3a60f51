#include "print.h"
#include "serial.h"
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>

/* A terminal needs a carriage return to go back to the margin. */
static void print_char(char character) {
  if (character == '\n') serial_put('\r');
  serial_put(character);
}

static void print_unsigned(uint64_t number, unsigned base) {
  if (number >= base) print_unsigned(number / base, base);
  print_char("0123456789abcdef"[number % base]);
}

static void print_signed(int64_t number) {
  if (number < 0) print_char('-');
  print_unsigned(number < 0 ? -(uint64_t)number : (uint64_t)number, 10);
}

void print(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  for (; *format; format++) {
    if (*format != '%' || !format[1]) {
      print_char(*format);
      continue;
    }
    bool wide = format[1] == 'l' && format[2];
    format += wide ? 2 : 1;
    switch (*format) {
    case 's':
      for (const char *text = va_arg(arguments, const char *); *text; text++) print_char(*text);
      break;
    case 'c': print_char(va_arg(arguments, int)); break;
    case 'd': print_signed(wide ? va_arg(arguments, int64_t) : va_arg(arguments, int)); break;
    case 'u':
    case 'x':
      print_unsigned(wide ? va_arg(arguments, uint64_t) : va_arg(arguments, unsigned),
                     *format == 'x' ? 16 : 10);
      break;
    default: print_char(*format);
    }
  }
  va_end(arguments);
}
