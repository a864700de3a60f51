/* Text for the serial port. */
#pragma once

/* A small printf: %s, %c, %d, %u and %x, and %ld, %lu and %lx for 64 bits. It has no widths. */
__attribute__((format(printf, 1, 2))) void print(const char *format, ...);
