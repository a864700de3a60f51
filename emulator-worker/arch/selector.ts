/** Segment selectors (SDM vol. 3, "Segment Selectors"). */
import { bitLayout, getField, isSet, packFields } from './bit-layout.ts';

export const selectorLayout = bitLayout({
  rpl: { bits: [0, 1], label: 'RPL', meaning: 'The requested privilege level.' },
  local: { bit: 2, label: 'TI', meaning: 'The descriptor is in the LDT rather than the GDT.' },
  index: { bits: [3, 15], label: 'index', meaning: 'Which 8-byte slot of the table.' },
});

export interface Selector {
  readonly index: number;
  readonly table: 'gdt' | 'ldt';
  readonly rpl: number;
}

export function decodeSelector(selector: number): Selector {
  const bits = BigInt(selector);
  return {
    index: getField(bits, selectorLayout.index),
    table: isSet(bits, selectorLayout.local) ? 'ldt' : 'gdt',
    rpl: getField(bits, selectorLayout.rpl),
  };
}

export function encodeSelector({ index, table, rpl }: Selector): number {
  return Number(packFields(selectorLayout, { index, local: table === 'ldt', rpl }));
}

/** Slot 0 of the GDT, at any RPL. Slot 0 of an LDT is an ordinary one. */
export function isNullSelector(selector: number): boolean {
  return (selector & ~selectorLayout.rpl.lowMask) === 0;
}
