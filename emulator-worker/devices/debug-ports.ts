/** Two ports that only emulators have. They hold no state. */
import { allOnes, type PortRange } from '../bus/ports.ts';
import type { Chassis } from '../bus/wires.ts';
import { PORT } from './pc-layout.ts';

/** Prints each byte written. It reads as its own number, which is how a guest finds it. */
export function debugOutputPort(print: (byte: number) => void): PortRange {
  return {
    name: 'debug output',
    base: PORT.debugOutput,
    length: 1,
    registers: { read: () => PORT.debugOutput, write: (_offset, _size, value) => print(value) },
  };
}

/** Ends the run with the value written, like QEMU's `isa-debug-exit`. */
export function debugExitPort(chassis: Pick<Chassis, 'debugExit'>): PortRange {
  return {
    name: 'debug exit',
    base: PORT.debugExit,
    length: 4,
    width: 4,
    registers: {
      read: (_offset, size) => allOnes(size),
      write: (_offset, _size, value) => chassis.debugExit(value),
    },
  };
}
