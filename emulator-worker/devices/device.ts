/** What all devices have in common: a reset, and state in named fields that is checked when it comes back. */
import * as v from 'valibot';
import type { Stateful } from '../bus/saved-state.ts';

export interface Device extends Stateful {
  reset(): void;
}

export function upTo(max: number): v.GenericSchema<number> {
  return v.pipe(v.number(), v.integer(), v.minValue(0), v.maxValue(max));
}

export function listOf<T>(item: v.GenericSchema<T>, length: number): v.GenericSchema<T[]> {
  return v.pipe(v.array(item), v.length(length));
}

export const flag = v.boolean();
export const byte = upTo(0xff);
export const word = upTo(0xffff);
export const doubleword = upTo(0xffffffff);
export const quadword = v.pipe(v.bigint(), v.minValue(0n), v.maxValue(0xffffffffffffffffn));
/** A moment of guest time, or a number of ticks. */
export const instant = upTo(Number.MAX_SAFE_INTEGER);

export function bytes(length: number): v.GenericSchema<Uint8Array> {
  return v.pipe(
    v.instance(Uint8Array),
    v.check((array) => array.length === length, `Expected ${length} bytes.`),
  );
}

/** A checked copy that shares nothing with `saved`. */
export function checkedCopy<T>(schema: v.GenericSchema<unknown, T>, saved: unknown): T {
  return structuredClone(v.parse(schema, saved));
}
