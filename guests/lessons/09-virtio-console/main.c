/* Shouts back whatever is typed on the virtio console, up to a full stop. */
#include "console.h"
#include "print.h"
#include "serial.h"
#include "x86.h"

static const char greeting[] = "Type something. A full stop ends it.\r\n";

static char upper_case(char letter) { return letter >= 'a' && letter <= 'z' ? letter - 'a' + 'A' : letter; }

static void shout_back(void) {
  char text[16];
  for (bool ended = false; !ended;) {
    uint32_t length = console_read(text, sizeof text);
    if (length == 0) {
      print("console_read brought nothing.\n");
      return;
    }
    for (uint32_t i = 0; i < length; i++) {
      text[i] = upper_case(text[i]);
      if (text[i] == '.') ended = true;
    }
    console_write(text, length);
  }
}

void _start(void) {
  serial_init();
  bool ready = console_init();
  print("The console is %s.\n", ready ? "ready" : "not ready");
  if (ready) {
    console_write(greeting, sizeof greeting - 1);
    shout_back();
  }
  halt_forever();
}
