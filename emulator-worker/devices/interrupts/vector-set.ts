/** A set of the 256 vectors in eight 32-bit words, which is how a local APIC shows its IRR, ISR and TMR. */
import { doubleword, listOf } from '../device.ts';

export const VECTOR_SET_WORDS = 8;
export const vectorSetSchema = listOf(doubleword, VECTOR_SET_WORDS);
export type VectorSet = number[];

export function emptyVectorSet(): VectorSet {
  return new Array<number>(VECTOR_SET_WORDS).fill(0);
}

export function hasVector(set: VectorSet, vector: number): boolean {
  return (set[vector >> 5] & (1 << vector)) !== 0;
}

export function vectorsIn(set: VectorSet): number[] {
  return Array.from({ length: 32 * VECTOR_SET_WORDS }, (_, vector) => vector).filter((vector) =>
    hasVector(set, vector),
  );
}

export function putVector(set: VectorSet, vector: number, present: boolean): void {
  const index = vector >> 5;
  set[index] = (present ? set[index] | (1 << vector) : set[index] & ~(1 << vector)) >>> 0;
}

/** Zero for an empty set: vectors below 16 are never accepted. */
export function highestVector(set: VectorSet): number {
  for (let index = VECTOR_SET_WORDS - 1; index >= 0; index--) {
    if (set[index] !== 0) return 32 * index + 31 - Math.clz32(set[index]);
  }
  return 0;
}
