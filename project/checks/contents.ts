/** The steps that write or look at bytes, in memory or on a disk. */
import { bytesToHex, hexToBytes } from '@noble/hashes/utils';
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import { PAGE_BYTES } from '../../emulator-worker/bus/ram.ts';
import type { MemoryRange } from '../../emulator-worker/cpu/probes/probe.ts';
import { SECTOR_BYTES } from '../../emulator-worker/devices/disk/disk.ts';
import { piecesOf } from '../../emulator-worker/devices/disk/pieces.ts';
import { inspectMemory, physicalPieces } from '../../emulator-worker/inspect/memory.ts';
import type { StepOf } from './schema.ts';
import type { Trial } from './trial.ts';
import { expected, quote } from './unmet.ts';
import { describeValue, expectNumber, numberOf, type Scope } from './values.ts';

type Contents = Pick<StepOf<'memory'>, 'text' | 'bytes' | 'value' | 'size'>;

const DEFAULT_SIZE = 8;
/** Of bytes that differ, so many are shown. */
const SHOWN_BYTES = 32;

function literalOf({ text, bytes }: Contents): Uint8Array | undefined {
  if (text !== undefined) return new TextEncoder().encode(text);
  return bytes === undefined ? undefined : hexToBytes(bytes.replaceAll(' ', ''));
}

function lengthOf(contents: Contents): number {
  return literalOf(contents)?.length ?? contents.size ?? DEFAULT_SIZE;
}

function expectContents(scope: Scope, subject: string, seen: Uint8Array, contents: Contents): void {
  const wanted = literalOf(contents);
  if (!wanted) {
    expectNumber(
      scope,
      `the value at ${subject}`,
      BigInt(`0x${bytesToHex(seen.toReversed())}`),
      contents.value,
    );
    return;
  }
  const first = wanted.findIndex((byte, index) => byte !== seen[index]);
  if (first < 0) return;
  const from = first < SHOWN_BYTES ? 0 : first;
  const show = (bytes: Uint8Array): string => {
    const part = bytes.subarray(from, from + SHOWN_BYTES);
    if (part.every((byte) => byte === 0)) return 'zeros';
    return contents.text
      ? quote(new TextDecoder().decode(part))
      : bytesToHex(part).replace(/..(?!$)/g, '$& ');
  };
  throw expected(
    `${show(wanted)} at ${subject}${from ? `, from byte ${from} on` : ''}`,
    `found ${show(seen)}`,
  );
}

interface Located {
  readonly range: MemoryRange;
  readonly subject: string;
  readonly bytes: Uint8Array;
}

function readMemory(scope: Scope, step: StepOf<'memory' | 'write'>): Located {
  const { space = 'virtual' } = step;
  const range = { space, address: numberOf(scope, step.address), length: lengthOf(step) };
  const subject = `${space === 'physical' ? 'physical address ' : ''}${describeValue(scope, step.address)}`;
  const bytes = new Uint8Array(range.length);
  for (const { position, length } of piecesOf(0, range.length, PAGE_BYTES)) {
    const address = range.address + BigInt(position);
    for (const [index, cell] of inspectMemory(scope.cpu.board.physical, scope.cpu, {
      space,
      address,
      length,
    }).entries()) {
      if (typeof cell !== 'number') {
        const what = {
          unmapped: 'is not mapped',
          device: 'belongs to a device',
          nothing: 'leads to no memory',
        }[cell];
        throw expected(`memory at ${subject}`, `${hex(address + BigInt(index))} ${what}`);
      }
      bytes[position + index] = cell;
    }
  }
  return { range, subject, bytes };
}

export function lookAtMemory(scope: Scope, step: StepOf<'memory'>): void {
  const { subject, bytes } = readMemory(scope, step);
  expectContents(scope, subject, bytes, step);
}

export function writeMemory({ session, machine }: Trial, scope: Scope, step: StepOf<'write'>): void {
  const { range } = readMemory(scope, step);
  const bytes = literalOf(step) ?? new Uint8Array(BigUint64Array.of(numberOf(scope, step.value ?? 0)).buffer);
  for (const { position, length, address } of physicalPieces(machine.physical, scope.cpu, range)) {
    if (address !== undefined)
      session.send({ kind: 'write-memory', address, bytes: bytes.subarray(position, position + length) });
  }
}

export async function lookAtDisk({ machine }: Trial, scope: Scope, step: StepOf<'disk'>): Promise<void> {
  const { bus = 'virtio', disk: index = 0, sector = 0, offset = 0 } = step;
  const { disks, ideDisks } = machine.board.storage.drives;
  const disk = (bus === 'ide' ? ideDisks : disks).at(index);
  const name = `${bus === 'ide' ? 'IDE' : bus} disk ${index}`;
  if (!disk) throw expected(name, 'the machine has none');
  const subject = `byte ${offset} of sector ${sector} of ${name}`;
  const [start, length] = [sector * SECTOR_BYTES + offset, lengthOf(step)];
  if (!disk.contains(0, Math.ceil((start + length) / SECTOR_BYTES)))
    throw expected(`data at ${subject}`, `the disk has only ${disk.size} bytes`);
  expectContents(scope, subject, await disk.fetch(start, length), step);
}
