/** All the ways in which the world outside can touch a machine. Each is plain data, so that it can be replayed. */
import { UNBACKED } from '../../bus/physical.ts';
import { PAGE_BYTES } from '../../bus/ram.ts';
import { Fault } from '../../cpu/fault.ts';
import { isCanonical, linearOf } from '../../cpu/mmu/linear.ts';
import { piecesOf } from '../../devices/disk/pieces.ts';
import type { InputChannel } from '../../machine/board.ts';
import type { Machine } from '../../machine/machine.ts';
import { type EditableRegister, setRegister } from './set-register.ts';

export type Input =
  | { readonly kind: 'bytes'; readonly channel: InputChannel; readonly bytes: Uint8Array }
  /** `code` is a `KeyboardEvent.code`. */
  | { readonly kind: 'key'; readonly code: string; readonly down: boolean }
  /** The terminal's size, which the virtio console tells the guest. */
  | { readonly kind: 'resize'; readonly columns: number; readonly rows: number }
  | Edit;

/** A change by hand. Whatever the hardware would refuse is left as it is. */
export type Edit =
  /** By physical address. Device registers and ROM are not written. */
  | { readonly kind: 'write-memory'; readonly address: number; readonly bytes: Uint8Array }
  | {
      readonly kind: 'set-register';
      readonly cpu: number;
      readonly name: EditableRegister;
      readonly value: bigint;
    }
  /** One page by linear address, or else every entry. */
  | { readonly kind: 'flush-tlb'; readonly cpu: number; readonly address?: bigint };

function writeMemory({ physical, ram }: Machine, address: number, bytes: Uint8Array): void {
  for (const { position, length } of piecesOf(address, bytes.length, PAGE_BYTES)) {
    const offset = physical.backing(address + position, true);
    if (offset !== UNBACKED) ram.write(offset, bytes.subarray(position, position + length));
  }
}

function editProcessor({ cpus }: Machine, edit: Extract<Edit, { cpu: number }>): void {
  const cpu = cpus.at(edit.cpu);
  if (!cpu) return;
  if (edit.kind === 'set-register') {
    try {
      setRegister(cpu, edit.name, edit.value);
    } catch (thrown) {
      if (!(thrown instanceof Fault)) throw thrown;
    }
  } else if (edit.address === undefined) cpu.mmu.flush(true);
  else if (isCanonical(edit.address)) cpu.mmu.invalidate(linearOf(edit.address));
}

export function applyInput(machine: Machine, input: Input): void {
  const { board } = machine;
  if (input.kind === 'bytes') board.sendInput(input.channel, input.bytes);
  else if (input.kind === 'key') board.sendKey(input.code, input.down);
  else if (input.kind === 'resize') board.storage.console.resize(input.columns, input.rows);
  else if (input.kind === 'write-memory') writeMemory(machine, input.address, input.bytes);
  else editProcessor(machine, input);
}
