/** Registers and memory as gdb reads and writes them. Writes are input, so they rewind and replay. */
import { UNBACKED } from '../../emulator-worker/bus/physical.ts';
import { inspectMemory, physicalPieces } from '../../emulator-worker/inspect/memory.ts';
import { getRegister } from '../../emulator-worker/session/input/set-register.ts';
import type { Session } from '../../emulator-worker/session/session.ts';
import type { Register } from './description.ts';
import { hexByte } from './packets.ts';

const reversed = (digits: string): string => Buffer.from(digits, 'hex').reverse().toString('hex');

/** In hexadecimal, low byte first. */
export function readRegister({ machine }: Session, cpu: number, { source, bits }: Register): string {
  const value = BigInt.asUintN(bits, getRegister(machine.cpus[cpu], source));
  return reversed(value.toString(16).padStart(bits / 4, '0'));
}

/** False if the processor refuses the value, or the guest has ended. */
export function writeRegister(session: Session, cpu: number, register: Register, digits: string): boolean {
  if (digits.length !== register.bits / 4) return false;
  const before = readRegister(session, cpu, register);
  // gdb writes back what it has read, and that is no reason to discard the future.
  if (digits.toLowerCase() === before) return true;
  session.send({ kind: 'set-register', cpu, name: register.source, value: BigInt(`0x${reversed(digits)}`) });
  return readRegister(session, cpu, register) !== before;
}

/** In hexadecimal. It ends early at a hole or a device, and after a page's worth. */
export function readMemory({ machine }: Session, cpu: number, address: bigint, length: number): string {
  let digits = '';
  for (const cell of inspectMemory(machine.physical, machine.cpus[cpu], {
    space: 'virtual',
    address,
    length,
  })) {
    if (typeof cell !== 'number') break;
    digits += hexByte(cell);
  }
  return digits;
}

/** All of it or nothing. Page protection does not hold for a debugger. */
export function writeMemory(session: Session, cpu: number, start: bigint, bytes: Uint8Array): boolean {
  const { physical, cpus } = session.machine;
  const writes: { address: number; bytes: Uint8Array }[] = [];
  const range = { space: 'virtual', address: start, length: bytes.length } as const;
  for (const { position, length, address } of physicalPieces(physical, cpus[cpu], range)) {
    if (session.ending || address === undefined || physical.backing(address, true) === UNBACKED) return false;
    writes.push({ address, bytes: bytes.subarray(position, position + length) });
  }
  for (const write of writes) session.send({ kind: 'write-memory', ...write });
  return true;
}
