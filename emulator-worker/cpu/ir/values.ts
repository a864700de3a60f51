/** What micro-ops work on: slots, which each engine stores in its own way, and constants. */
import type { ValueType } from '../../wasm/opcodes.ts';
import { FILE, TEMPORARIES } from '../layout.ts';

export interface Slot<T extends ValueType = ValueType> {
  readonly id: number;
  readonly type: T;
  /** Where it lives in memory. */
  readonly address: number;
}

/** A 64-bit integer. A number must be a safe integer, and is sign-extended. */
export type Value = Slot<'i64'> | number | bigint;
export type Truth = Slot<'i32'> | boolean;
/** Sixteen bytes. */
export type Vector = Slot<'v128'> | Uint8Array;
export type Input = Value | Truth | Vector;

export function isSlot(input: Input): input is Slot<'i64'> | Slot<'i32'> | Slot<'v128'> {
  return typeof input === 'object' && 'id' in input;
}

const all: Slot[] = [];

function slots<T extends ValueType>(type: T, count: number, base: number, stride: number): Slot<T>[] {
  return Array.from({ length: count }, (_, index) => {
    const slot = { id: all.length, type, address: base + index * stride };
    all.push(slot);
    return slot;
  });
}

export const generalRegisters: readonly Slot<'i64'>[] = slots('i64', 16, FILE.registers, 8);
export const flagsSlots: readonly Slot<'i64'>[] = slots('i64', 3, FILE.flagsRecipe, 8);
export const vectorRegisters: readonly Slot<'v128'>[] = slots('v128', 16, FILE.xmm, 16);

/** The guest's own slots. Their ids come first; the rest are temporaries, which last for one instruction. */
export const guestSlots: readonly Slot[] = [...all];

const TEMPORARIES_PER_TYPE = 320;

export const temporaries: { readonly [T in ValueType]: readonly Slot<T>[] } = {
  i64: slots('i64', TEMPORARIES_PER_TYPE, TEMPORARIES, 8),
  i32: slots('i32', TEMPORARIES_PER_TYPE, TEMPORARIES + 0xa00, 4),
  v128: slots('v128', TEMPORARIES_PER_TYPE, TEMPORARIES + 0x1000, 16),
};

/** Wasm addresses that last for a block. Only compiled code has them, so they live nowhere in memory. */
export const pagePointers: readonly Slot<'i32'>[] = slots('i32', 24, 0, 0);

export const SLOT_COUNT = all.length;

export function isGuestSlot(slot: Slot): boolean {
  return slot.id < guestSlots.length;
}
