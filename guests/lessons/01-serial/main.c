/* The loader has put the processor in long mode, given it a stack, and jumped to _start. */
#include "serial.h"
#include "x86.h"

char name[64];

static void say(const char *text) {
  while (*text) serial_put(*text++);
}

/* Shows each key as it comes, since a terminal does not. Enter ends the line. */
static void read_line(char *line, size_t size) {
  size_t length = 0;
  for (char key = serial_get(); key != '\r' && key != '\n'; key = serial_get()) {
    if (length == size - 1) continue;
    serial_put(key);
    line[length++] = key;
  }
  line[length] = '\0';
  say("\r\n");
}

void _start(void) {
  serial_init();
  say("Hello, world!\r\nWhat is your name? ");

  read_line(name, sizeof name);
  say("Welcome to ring 0, ");
  say(name);
  say(".\r\n");

  /* There is nothing to return to. */
  halt_forever();
}
