import { PAGE_BYTES, PAGE_SHIFT, RAM_BASE } from '../../bus/ram.ts';
import {
  type Condition,
  type Integer,
  integer,
  load,
  not,
  type Routine,
  select,
} from '../../wasm/routine.ts';
import { FILE, TLB, TLB_STORE } from '../layout.ts';
import { ENTRY } from '../mmu/tlb.ts';
import { tlbIndex } from './addresses.ts';

/** One page's place in the data TLB, architectural and inline. */
export class Place {
  readonly page: Integer;
  readonly index: Integer;
  private readonly routine: Routine;
  private readonly store: Integer;

  constructor(routine: Routine, store: Integer, linear: Integer) {
    this.routine = routine;
    this.store = store;
    this.page = routine.keep(linear.shiftRight(PAGE_SHIFT));
    this.index = routine.keep(tlbIndex(this.page));
  }

  /** The flags that the TLB has for the page, or zero. */
  lookUp(): Integer {
    const held = load(this.at(TLB_STORE.pages, 8), 8).is(this.page.asDouble());
    return this.routine.keep(select(held, load(this.at(TLB_STORE.flags, 2), 2), 0));
  }

  /** As `Tlb.fill`. */
  fill(frame: Integer, flags: Integer): void {
    const { routine } = this;
    routine.when(not(load(this.at(TLB_STORE.flags, 2), 2).is(0)), () => this.forgetInline());
    routine.store(this.at(TLB_STORE.pages, 8), 8, this.page.asDouble());
    routine.store(this.at(TLB_STORE.frames, 4), 4, frame);
    routine.store(this.at(TLB_STORE.flags, 2), 2, flags);
    routine.when(flags.hasNone(ENTRY.global), () => this.list(TLB_STORE.local));
    routine.when(flags.hasAll(ENTRY.global), () => this.list(TLB_STORE.global));
  }

  /** As `InlineTlb.allow`. */
  allow(privilege: Integer, frame: Integer, writable: Condition): void {
    const { routine, page } = this;
    const entry = routine.keep(load(FILE.tlb, 4).plus(this.index.shiftLeft(TLB.entryShift)));
    const tag = page.times(-PAGE_BYTES);
    const used = this.at(TLB_STORE.used, 1);
    routine.store(entry.plus(TLB.readTag), 8, tag);
    routine.store(entry.plus(TLB.dataAddend), 4, frame.shiftLeft(PAGE_SHIFT).plus(RAM_BASE).plus(tag));
    routine.store(used, 1, load(used, 1).or(integer(1).shiftLeft(privilege)));
    routine.when(writable, () => {
      routine.store(entry.plus(TLB.writeTag), 8, tag);
      routine.store(this.at(TLB_STORE.written, 4), 4, frame);
    });
  }

  /** As `Indices.add`. */
  private list({ held, items, count }: Readonly<Record<keyof typeof TLB_STORE.local, number>>): void {
    const { routine, store, index } = this;
    routine.when(load(this.at(held, 1), 1).is(0), () => {
      const listed = routine.keep(load(store.plus(count), 4));
      routine.store(this.at(held, 1), 1, 1);
      routine.store(store.plus(items).plus(listed.times(2)), 2, index);
      routine.store(store.plus(count), 4, listed.plus(1));
    });
  }

  /** As `InlineTlb.forget`. */
  private forgetInline(): void {
    const { routine, index } = this;
    const entry = load(FILE.firstTlb, 4).plus(index.shiftLeft(TLB.entryShift));
    const elsewhere = routine.keep(select(index.is(0), -PAGE_BYTES, 0));
    for (let table = 0; table < TLB.tablesPerCpu; table++) {
      routine.when(load(this.at(TLB_STORE.used, 1), 1).hasAll(1 << table), () => {
        for (const tag of [TLB.readTag, TLB.writeTag])
          routine.store(entry.plus(table * TLB.tableBytes + tag), 8, elsewhere);
      });
    }
  }

  private at(array: number, elementBytes: number): Integer {
    return this.store.plus(array).plus(this.index.times(elementBytes));
  }
}
