#include "serial.h"
#include "x86.h"

#define COM1 0x3f8
#define DATA (COM1 + 0)
#define LINE_CONTROL (COM1 + 3)
#define LINE_STATUS (COM1 + 5)

/* While DIVISOR_LATCH is set, the first two ports hold the divisor of the baud rate. */
#define DIVISOR_LOW (COM1 + 0)
#define DIVISOR_HIGH (COM1 + 1)

/* Bits of LINE_CONTROL */
#define EIGHT_DATA_BITS 0x03
#define DIVISOR_LATCH 0x80

/* Bits of LINE_STATUS */
#define DATA_READY 0x01
#define ROOM_TO_SEND 0x20

void serial_init(void) {
  outb(LINE_CONTROL, DIVISOR_LATCH);
  outb(DIVISOR_LOW, 1); /* The baud rate is 115,200 divided by this. */
  outb(DIVISOR_HIGH, 0);
  outb(LINE_CONTROL, EIGHT_DATA_BITS);
}

void serial_put(char byte) {
  /* Your turn (1): wait until LINE_STATUS has ROOM_TO_SEND, then write the byte to DATA. */
}

char serial_get(void) {
  /* Your turn (2): wait until LINE_STATUS has DATA_READY, then return the byte in DATA. */
  halt_forever();
}
