/* COM1, a 16550 serial port. */
#include "kernel.h"

enum { COM1 = 0x3f8 };
enum { DATA, INTERRUPT_ENABLE, LINE_CONTROL = 3, MODEM_CONTROL, LINE_STATUS };
enum { DIVISOR_LOW, DIVISOR_HIGH }; /* in place of the first two, while SHOW_DIVISOR is set */
enum { EIGHT_BITS = 0x03, SHOW_DIVISOR = 0x80 };
enum { TERMINAL_READY = 0x03, CONNECT_IRQ = 0x08 };
enum { RECEIVED = 0x01, ROOM_TO_SEND = 0x20 };

/* The FIFO is left off: switching it on would throw away a byte that has already arrived. */
void uart_init(void) {
  outb(COM1 + LINE_CONTROL, SHOW_DIVISOR);
  outb(COM1 + DIVISOR_LOW, 1); /* 115200 baud */
  outb(COM1 + DIVISOR_HIGH, 0);
  outb(COM1 + LINE_CONTROL, EIGHT_BITS);
  outb(COM1 + MODEM_CONTROL, TERMINAL_READY | CONNECT_IRQ);
  outb(COM1 + INTERRUPT_ENABLE, RECEIVED);
}

int uart_read(void) { return inb(COM1 + LINE_STATUS) & RECEIVED ? inb(COM1 + DATA) : NO_KEY; }

void uart_write(const char *text, size_t length) {
  for (size_t i = 0; i < length; i++) {
    while (!(inb(COM1 + LINE_STATUS) & ROOM_TO_SEND)) {}
    outb(COM1 + DATA, text[i]);
  }
}
