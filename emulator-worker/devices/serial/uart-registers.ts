/** The registers of the 16550A, and their bits (PC16550D, table II). */

export const REGISTER = {
  data: 0,
  interruptEnable: 1,
  interruptIdAndFifoControl: 2,
  lineControl: 3,
  modemControl: 4,
  lineStatus: 5,
  modemStatus: 6,
  scratch: 7,
} as const;
export const ENABLE = {
  received: 0x01,
  transmitterEmpty: 0x02,
  lineStatus: 0x04,
  modemStatus: 0x08,
  all: 0x0f,
} as const;
export const CAUSE = {
  modemStatus: 0,
  none: 1,
  transmitterEmpty: 2,
  received: 4,
  lineStatus: 6,
  timeout: 0xc,
} as const;
export const ID_FIFOS_ENABLED = 0xc0;
export const FIFO = { enable: 0x01, clearReceiver: 0x02, clearTransmitter: 0x04, trigger: 0xc0 } as const;
export const TRIGGER_SHIFT = 6;
export const TRIGGER_LEVELS = [1, 4, 8, 14];
export const FIFO_BYTES = 16;
export const LINE = {
  wordLength: 0x03,
  twoStopBits: 0x04,
  parity: 0x08,
  break: 0x40,
  divisorLatch: 0x80,
} as const;
export const SHORTEST_WORD_BITS = 5;
export const MODEM = { dtr: 0x01, rts: 0x02, out1: 0x04, out2: 0x08, loopback: 0x10, all: 0x1f } as const;
export const STATUS = {
  dataReady: 0x01,
  overrun: 0x02,
  break: 0x10,
  transmitterEmpty: 0x60,
  fifoError: 0x80,
} as const;
export const INPUT = { cts: 0x10, dsr: 0x20, ring: 0x40, carrier: 0x80 } as const;
/** Each modem input has a "changed" bit this far below it. */
export const CHANGE_SHIFT = 4;
