/* The terminal. It listens to the virtio console and to COM1, and answers where it was last spoken to.
   Input stays in the device until a process asks for it, so typing ahead loses nothing. */
#include "kernel.h"

static bool has_virtio, use_virtio;
static char pending[256];
static size_t pending_length;

void console_init(void) {
  uart_init();
  use_virtio = has_virtio = virtio_console_init();
}

int console_read(void) {
  int key = has_virtio ? virtio_console_read() : NO_KEY;
  bool from_virtio = key != NO_KEY;
  if (!from_virtio) key = uart_read();
  if (key != NO_KEY) use_virtio = from_virtio;
  return key;
}

static void flush(void) {
  if (!pending_length) return;
  if (use_virtio) virtio_console_write(pending, pending_length);
  else uart_write(pending, pending_length);
  pending_length = 0;
}

static void put(char c) {
  if (c == '\n') put('\r'); /* On a terminal, a line feed alone only moves down. */
  if (pending_length == sizeof pending) flush();
  pending[pending_length++] = c;
}

void console_write(const char *text, size_t length) {
  for (size_t i = 0; i < length; i++) put(text[i]);
  flush();
}

void kernel_print(const char *pattern, ...) {
  va_list args;
  va_start(args, pattern);
  format(put, pattern, args);
  va_end(args);
  flush();
}
