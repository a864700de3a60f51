/** INT 14h and INT 17h: the serial ports and the printer, a byte at a time. */
import { PORT } from '../../devices/pc-layout.ts';
import { BDA, element } from './bios-data.ts';
import { type Call, chosenBy, type Service } from './call.ts';
import type { Platform } from './platform.ts';

export const SERIAL_PORTS = [PORT.com1, PORT.com2];
const SERIAL_SLOTS = 4;
const TIMEOUT_SECONDS = 1;
const MICROSECONDS_PER_SECOND = 1_000_000;

const UART = {
  data: 0,
  interruptEnable: 1,
  lineControl: 3,
  modemControl: 4,
  lineStatus: 5,
  modemStatus: 6,
} as const;
const LINE = { format: 0x1f, divisorLatch: 0x80 } as const;
const STATUS = { received: 0x01, errors: 0x1e, timedOut: 0x80 } as const;
const READY_TO_TALK = 0b11;
const UART_HERTZ = 115_200;
const BAUD_RATES = [110, 150, 300, 600, 1200, 2400, 4800, 9600];

const PARALLEL_SLOTS = 3;
const PRINTER = { data: 0, status: 1, control: 2 } as const;
const CONTROL = { strobe: 0x01, running: 0x04, selected: 0x08 } as const;
/** The BIOS reports "acknowledge" and "error" the right way up; the wires have them inverted. */
const PRINTER_STATUS = { used: 0xf8, inverted: 0x48, timedOut: 0x01 } as const;

export function setUpPorts(pc: Platform): void {
  for (const [index, port] of SERIAL_PORTS.entries()) {
    pc.set(element(BDA.serialPorts, index), port);
    pc.set(element(BDA.serialTimeouts, index), TIMEOUT_SECONDS);
  }
  pc.set(BDA.parallelPorts, PORT.parallel);
}

type PortService = (call: Call, pc: Platform, port: number) => void;

function onSerialPort(service: PortService): Service {
  return (call, pc) => {
    const port = call.get('dx') < SERIAL_SLOTS ? pc.get(element(BDA.serialPorts, call.get('dx'))) : 0;
    if (port === 0) call.set({ ah: STATUS.timedOut });
    else service(call, pc, port);
  };
}

const serialStatus: PortService = (call, pc, port) =>
  call.set({ ah: pc.in(port + UART.lineStatus), al: pc.in(port + UART.modemStatus) });

const initialise: PortService = (call, pc, port) => {
  const divisor = Math.round(UART_HERTZ / BAUD_RATES[call.get('al') >> 5]);
  pc.out(port + UART.lineControl, LINE.divisorLatch);
  pc.out(port + UART.data, divisor);
  pc.out(port + UART.interruptEnable, divisor >> 8);
  pc.out(port + UART.lineControl, call.get('al') & LINE.format);
  pc.out(port + UART.interruptEnable, 0);
  serialStatus(call, pc, port);
};

/** This machine's transmitter is always ready. */
const send: PortService = (call, pc, port) => {
  call.set({ ah: pc.in(port + UART.lineStatus) & ~STATUS.timedOut });
  pc.out(port + UART.data, call.get('al'));
};

const receive: PortService = (call, pc, port) => {
  const control = pc.in(port + UART.modemControl);
  if ((control & READY_TO_TALK) !== READY_TO_TALK) pc.out(port + UART.modemControl, control | READY_TO_TALK);
  const status = pc.in(port + UART.lineStatus);
  const seconds = pc.get(element(BDA.serialTimeouts, call.get('dx')));
  if (status & STATUS.received) call.set({ ah: status & STATUS.errors, al: pc.in(port + UART.data) });
  else if (call.hasWaited(seconds * MICROSECONDS_PER_SECOND)) call.set({ ah: status | STATUS.timedOut });
};

export const serialService = chosenBy('ah', {
  0: onSerialPort(initialise),
  1: onSerialPort(send),
  2: onSerialPort(receive),
  3: onSerialPort(serialStatus),
});

function onPrinter(service?: PortService): Service {
  return (call, pc) => {
    const port = call.get('dx') < PARALLEL_SLOTS ? pc.get(element(BDA.parallelPorts, call.get('dx'))) : 0;
    if (port === 0) return call.set({ ah: PRINTER_STATUS.timedOut });
    service?.(call, pc, port);
    return call.set({ ah: (pc.in(port + PRINTER.status) & PRINTER_STATUS.used) ^ PRINTER_STATUS.inverted });
  };
}

const IDLE = CONTROL.running | CONTROL.selected;

export const printerService = chosenBy('ah', {
  0: onPrinter((call, pc, port) => {
    pc.out(port + PRINTER.data, call.get('al'));
    pc.out(port + PRINTER.control, IDLE | CONTROL.strobe, IDLE);
  }),
  1: onPrinter((_call, pc, port) => pc.out(port + PRINTER.control, CONTROL.selected, IDLE)),
  2: onPrinter(),
});
