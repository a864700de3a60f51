/**
 * A data access that misses the TLB, where the page is a 4 KiB one of plain RAM and plainly allows it. It stands
 * for `Translation.tryTranslate` and the copy after it.
 */
import {
  entryFormat,
  levelShift,
  PAGING_GEOMETRY,
  type PagingMode,
  pageEntry,
} from '../../arch/page-entry.ts';
import { CR4, EFER } from '../../arch/registers.ts';
import { PAGE_BYTES, PAGE_MAPS, PAGE_SHIFT, RAM_BASE } from '../../bus/ram.ts';
import {
  anyOf,
  both,
  type Condition,
  type Integer,
  load,
  not,
  type Routine,
  select,
} from '../../wasm/routine.ts';
import { CALL, FILE, TLB } from '../layout.ts';
import { SUPERVISOR, USER } from '../mmu/permissions.ts';
import { ENTRY } from '../mmu/tlb.ts';
import { isCanonical } from './addresses.ts';
import { Place } from './tlb-place.ts';

/** What the access is for. Its address, its size and a value to store are a helper's arguments. */
export const USE = { load: 0, update: 1, store: 2 } as const;
export type Use = (typeof USE)[keyof typeof USE];

/** The result if the access has been made. For an entry that is not present it is minus the entry's level. */
export const REFILLED = 1;

const { present, writable, user, accessed, dirty, pageSize, global, noExecute, protectionKey } = pageEntry;

const cr4 = load(FILE.cr4, 4);

interface Walk {
  /** The last entry, and its physical address. */
  readonly leaf: Integer;
  readonly address: Integer;
  /** All the entries ANDed, and ORed. */
  readonly inAll: Integer;
  readonly inAny: Integer;
}

function requirePlain(routine: Routine, frame: Integer): void {
  routine.require(frame.atMost(PAGE_MAPS.pages - 1), load(frame.plus(PAGE_MAPS.plain), 1).is(1));
}

function isUnwatched(frame: Integer): Condition {
  return load(frame.plus(PAGE_MAPS.watched), 1).is(0);
}

function frameIn(entry: Integer): Integer {
  return entry.bits(pageEntry.frame);
}

/** Changes nothing. */
function walk(routine: Routine, mode: PagingMode, root: Integer, linear: Integer): Walk {
  const { levels, entryBytes, indexBits } = PAGING_GEOMETRY[mode];
  const [leaf, address] = [routine.keep(root.shiftLeft(PAGE_SHIFT)), routine.keep(0)];
  const [inAll, inAny] = [routine.keep(-1), routine.keep(0)];
  const alsoReserved = routine.keep(select(load(FILE.efer, 4).hasAll(EFER.NXE), 0, noExecute.mask));
  for (const level of levels) {
    const { reserved } = entryFormat({ mode, noExecute: true, pageSizeExtension: true }, level, false);
    const low = levelShift(mode, level);
    const index = linear.bits({ low, high: low + indexBits - 1 });
    requirePlain(routine, frameIn(leaf));
    routine.assign(address, leaf.and(pageEntry.frame.mask).plus(index.times(entryBytes)));
    routine.assign(leaf, load(address.plus(RAM_BASE), entryBytes));
    routine.when(leaf.hasNone(present.mask), () => routine.give(-level));
    routine.require(leaf.hasNone(alsoReserved.or(reserved)));
    if (level > 1) routine.require(leaf.and(pageSize.mask | accessed.mask).is(accessed.mask));
    routine.assign(inAll, inAll.and(leaf));
    routine.assign(inAny, inAny.or(leaf));
  }
  return { leaf, address, inAll, inAny };
}

function requireAllowed(
  routine: Routine,
  { leaf, inAll }: Walk,
  privilege: Integer,
  writes: Condition,
): void {
  const userPage = inAll.hasAll(user.mask);
  routine.require(
    anyOf(userPage, not(privilege.is(USER))),
    not(both(userPage, both(privilege.is(SUPERVISOR), cr4.hasAll(CR4.SMAP)))),
    anyOf(not(writes), inAll.hasAll(writable.mask)),
    leaf.hasNone(protectionKey.mask),
  );
}

/** Sets A, and for a write D. Gives the entry as it then is. */
function markUsed(routine: Routine, { leaf, address }: Walk, writes: Condition): Integer {
  const marked = routine.keep(leaf.or(select(writes, accessed.mask | dirty.mask, accessed.mask)));
  routine.when(not(marked.is(leaf)), () => {
    routine.require(isUnwatched(address.shiftRight(PAGE_SHIFT)));
    routine.store(address.plus(RAM_BASE), 1, marked);
  });
  return marked;
}

function refillIn(routine: Routine, mode: PagingMode): void {
  const [root, store, use] = routine.parameters;
  const writes = not(use.is(USE.load));
  const linear = routine.keep(load(CALL.arguments, 8));
  const size = load(CALL.arguments + CALL.stride, 1);
  const offset = linear.and(PAGE_BYTES - 1);
  routine.require(isCanonical(linear), offset.plus(size).atMost(PAGE_BYTES));

  // An entry that is there must be used, however stale, unless it falls short.
  const place = new Place(routine, store, linear);
  const known = place.lookUp();
  routine.require(anyOf(known.is(0), both(writes, known.hasNone(ENTRY.dirty))));

  const path = walk(routine, mode, root, linear);
  const frame = routine.keep(frameIn(path.leaf));
  const privilege = routine.keep(
    load(FILE.tlb, 4).minus(load(FILE.firstTlb, 4)).shiftRight(Math.log2(TLB.tableBytes)),
  );
  requireAllowed(routine, path, privilege, writes);
  requirePlain(routine, frame);
  routine.require(anyOf(not(writes), isUnwatched(frame)));

  const flags = routine.keep(
    select(markUsed(routine, path, writes).hasAll(dirty.mask), ENTRY.valid | ENTRY.dirty, ENTRY.valid)
      .or(select(path.inAll.hasAll(writable.mask), ENTRY.writable, 0))
      .or(select(path.inAll.hasAll(user.mask), ENTRY.user, 0))
      .or(select(path.inAny.hasAll(noExecute.mask), ENTRY.noExecute, 0))
      .or(select(both(path.leaf.hasAll(global.mask), cr4.hasAll(CR4.PGE)), ENTRY.global, 0)),
  );
  place.fill(frame, flags);
  place.allow(privilege, frame, both(flags.hasAll(ENTRY.writable | ENTRY.dirty), isUnwatched(frame)));

  const bytes = routine.keep(frame.shiftLeft(PAGE_SHIFT).plus(offset).plus(RAM_BASE));
  routine.when(use.is(USE.store), () => {
    const value = CALL.arguments + 2 * CALL.stride;
    for (const width of [1, 2, 4] as const)
      routine.when(size.is(width), () => routine.store(bytes, width, load(value, width)));
    for (const half of [0, 8])
      routine.when(not(size.atMost(half + 7)), () =>
        routine.store(bytes.plus(half), 8, load(value + half, 8)),
      );
  });
  for (const half of [0, 8]) routine.store(CALL.result + half, 8, load(bytes.plus(half), 8));
  routine.give(REFILLED);
}

/** Takes the frame of the top table, the address of the processor's `TLB_STORE`, and a `Use`. Paging must be on. */
export function refill(routine: Routine): void {
  routine.when(load(FILE.efer, 4).hasAll(EFER.LMA), () => refillIn(routine, '4-level'));
  routine.when(cr4.hasNone(CR4.PAE), () => refillIn(routine, '32-bit'));
}
