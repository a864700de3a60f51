/** Linear addresses, as the shortcuts handle them. */
import { PAGE_BYTES, PAGE_SHIFT } from '../../bus/ram.ts';
import { type Condition, type Integer, load, type Operand, type Routine } from '../../wasm/routine.ts';
import { FILE, TLB } from '../layout.ts';

const UNUSED_BITS = 16;

export function isCanonical(address: Integer): Condition {
  return address.shiftLeft(UNUSED_BITS).shiftRight(UNUSED_BITS).is(address);
}

/** As in mmu/tlb.ts. */
export function tlbIndex(page: Integer): Integer {
  return page.xor(page.shiftRight(TLB.indexBits)).and((1 << TLB.indexBits) - 1);
}

/** The Wasm address of bytes that lie in one page, which the supervisor's inline TLB must hold under `tag`. */
export function reach(routine: Routine, address: Integer, length: Operand, tag: number): Integer {
  const linear = routine.keep(address);
  const index = tlbIndex(linear.shiftRight(PAGE_SHIFT));
  const entry = routine.keep(load(FILE.firstTlb, 4).plus(index.shiftLeft(TLB.entryShift)));
  const offset = routine.keep(load(entry.plus(tag), 8).plus(linear));
  routine.require(offset.atMost(PAGE_BYTES - 1), offset.plus(length).atMost(PAGE_BYTES));
  return routine.keep(linear.plus(load(entry.plus(TLB.dataAddend), 4)));
}
