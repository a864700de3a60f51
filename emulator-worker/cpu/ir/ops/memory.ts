/** Micro-ops that reach guest memory by linear address: through the inline TLB, or else through the MMU. */
import { UNBACKED } from '../../../bus/physical.ts';
import { PAGE_BYTES, PAGE_SHIFT } from '../../../bus/ram.ts';
import { I32, I64, SELECT, V128, type ValueType } from '../../../wasm/opcodes.ts';
import {
  either,
  get,
  i32,
  i64,
  loadAt,
  memory,
  type Piece,
  set,
  storeAt,
  tee,
  type Writer,
  write,
} from '../../../wasm/pieces.ts';
import type { Size } from '../../decode/instruction.ts';
import { CALL, TLB } from '../../layout.ts';
import { REFILLED, USE, type Use } from '../../shortcuts/refill.ts';
import { type Helper, helper } from '../helper.ts';
import {
  A,
  B,
  type Body,
  C,
  type Engine,
  IMMEDIATE,
  loadOpcodes,
  type MicroOp,
  microOp,
  scratch,
  storeOpcodes,
} from '../micro-op.ts';
import { bySize } from './integer.ts';
import { integerLoads, integerStores } from './state.ts';

const OFFSET_MASK = PAGE_BYTES - 1;
const [entry, otherEntry, count] = scratch.i32;

/** In the immediate of an access, beside its size: it goes through SS. */
export const STACK_ACCESS = 0x100;

/** Pushes the offset in an inline TLB of an address's entry. `tlbIndex` in mmu/tlb.ts is its twin. */
function entryOffset<W extends Writer>(address: Piece<W>): Piece<W> {
  return [
    [address, address, i64(TLB.indexBits), I64.shr_u, I64.xor, I32.wrap],
    [i32(PAGE_SHIFT - TLB.entryShift), I32.shr_u, i32(TLB.tableBytes - (1 << TLB.entryShift)), I32.and],
  ];
}

/**
 * Whether the bytes are not all in the page that their entry holds. It is an ordering, not an inequality,
 * because V8 then lays out the miss after the main path.
 */
export function misses<W extends Writer>(
  address: Piece<W>,
  size: number,
  tag: number,
  table: Piece<W>,
  into: number,
): Piece<W> {
  return [
    [entryOffset(address), table, I32.add, tee(into), memory(I64.load, tag)],
    [address, I64.add, i64(PAGE_BYTES - size), I64.gt_u],
  ];
}

function missesInline(address: Body, size: number, tag: number, into: number = entry): Body {
  return misses<Engine>(address, size, tag, (engine) => engine.tlb(), into);
}

function hostAddress(address: Body, from: number = entry): Body {
  return [address, I32.wrap, get(from), memory(I32.load, TLB.dataAddend), I32.add];
}

function slowAccess(use: Use): Helper {
  return helper((cpu, call) => {
    const { mmu } = cpu;
    const access = call.number(1);
    const address = call.address(0, (access & STACK_ACCESS) !== 0);
    const size = access & ~STACK_ACCESS;
    const device = mmu.findDevice(address, size, use !== USE.load);
    if (device !== UNBACKED && (size === 1 || size === 2 || size === 4)) {
      const { physical } = cpu.board;
      return use === USE.store ? physical.write(device, size, call.number(2)) : physical.read(device, size);
    }

    const answer = mmu.refillQuickly(use, address);
    if (answer === REFILLED) return undefined;
    const { privilege } = cpu;
    if (answer < 0)
      return mmu.pageFault('not-present', -answer, address, use === USE.load ? 'read' : 'write', privilege);
    if (use === USE.store) return mmu.tryStore(address, size, call.bytes(2), privilege);
    return mmu.tryLoad(address, size, call.resultBytes, use === USE.update, privilege);
  });
}

const readSlowly = slowAccess(USE.load);
const readSlowlyForUpdate = slowAccess(USE.update);
const writeSlowly = slowAccess(USE.store);

function throughMmu(service: Helper): Body {
  return [
    storeAt(I64.store, CALL.arguments, A),
    storeAt(I32.store, CALL.arguments + CALL.stride, IMMEDIATE),
    (engine) => engine.call(i32(service.id)),
  ];
}

export interface Accesses<T extends ValueType = ValueType> {
  readonly size: number;
  /** Wasm's opcodes for the access itself. */
  readonly loads: number;
  readonly stores: number;
  readonly load: MicroOp<T>;
  readonly store: MicroOp<undefined>;
  /** A load that faults as a store would, so that the `storeBack` after it cannot. */
  readonly loadForUpdate: MicroOp<T>;
  readonly storeBack: MicroOp<undefined>;
}

function accesses<T extends ValueType>(type: T, size: number, loads: number, stores: number): Accesses<T> {
  const mayFault = { effect: 'may-fault', width: size } as const;
  const reading = (tag: number, service: Helper, pointer: Body): MicroOp<T> => {
    const slow = [throughMmu(service), loadAt(loads, CALL.result)];
    const fast = [pointer, memory(loads)];
    return microOp(
      ['i64'],
      type,
      [missesInline(A, size, tag), (engine) => engine.slowIf(type, slow, fast)],
      mayFault,
    );
  };
  const slowStore = [
    storeAt(storeOpcodes[type], CALL.arguments + 2 * CALL.stride, B),
    throughMmu(writeSlowly),
  ];
  const fastStore = [hostAddress(A), B, memory(stores)];
  const store: Body = [
    missesInline(A, size, TLB.writeTag),
    (engine) => engine.slowIf(undefined, slowStore, fastStore),
  ];
  const storeThroughPointer = [get(scratch.updated), B, memory(stores)];
  const storeBack: Body = (engine) => write(engine, engine.runsSlowPaths ? store : storeThroughPointer);
  return {
    size,
    loads,
    stores,
    load: reading(TLB.readTag, readSlowly, hostAddress(A)),
    store: microOp(['i64', type], undefined, store, mayFault),
    loadForUpdate: reading(TLB.writeTag, readSlowlyForUpdate, [hostAddress(A), tee(scratch.updated)]),
    storeBack: microOp(['i64', type], undefined, storeBack, { effect: 'writes' }),
  };
}

export const integerAccess = bySize((size) => accesses('i64', size, integerLoads[size], integerStores[size]));
export const vectorAccess = accesses('v128', 16, loadOpcodes.v128, V128.store);

/** Whether the fetch TLB fails to say that the page at address A lies at Wasm address B. */
export const fetchDiffers = microOp(['i64', 'i64'], 'i32', [
  missesInline(A, 1, TLB.fetchTag),
  [A, I32.wrap, get(entry), memory(I32.load, TLB.fetchAddend), I32.add, B, I32.wrap, I32.ne, I32.or],
]);

/** Below this many elements a call to the host's `memmove` costs more than it saves. */
const BULK_MINIMUM = 4;

/**
 * Does the leading iterations of a forward `rep` at once, and gives their number. C is how many remain. It
 * stops one short of the count and of each page's end, so the ordinary iteration after it cannot miss.
 */
function bulk(
  size: Size,
  addresses: readonly Body[],
  unfit: Body,
  act: (bytes: Body) => Body,
): MicroOp<'i64'> {
  const shift = i32(Math.log2(size));
  const [bound] = scratch.i64;
  const atMost = (limit: Body): Body => [
    [limit, I64.extend_u, tee(bound), get(count), I64.extend_u, get(bound), get(count), I64.extend_u],
    [I64.lt_u, SELECT, I32.wrap, set(count)],
  ];
  const room = (address: Body): Body => [
    [i32(PAGE_BYTES), address, I32.wrap, i32(OFFSET_MASK), I32.and, I32.sub, shift, I32.shr_u],
  ];
  const bytes = [get(count), shift, I32.shl];
  const body: Body = [
    [C, i64(PAGE_BYTES), C, i64(PAGE_BYTES), I64.lt_u, SELECT, I32.wrap, set(count)],
    addresses.map((address) => atMost(room(address))),
    atMost([(engine) => engine.spareBudget(), i32(1), I32.add]),
    [get(count), i32(1), I32.sub, tee(count), i32(BULK_MINIMUM), I32.lt_s],
    [missesInline(A, size, TLB.writeTag), I32.or, unfit, I32.or],
    either('i64', i64(0), [act(bytes), (engine) => engine.charge(get(count)), get(count), I64.extend_u]),
  ];
  return microOp(['i64', 'i64', 'i64'], 'i64', body, { effect: 'writes', width: 4 });
}

/** To A from B. */
export const bulkCopy = bySize((size) => {
  const [to, from] = [hostAddress(A), hostAddress(B, otherEntry)];
  // A destination just above the source repeats a pattern, which `memmove` would not.
  const overlaps = [to, from, I32.sub, get(count), i32(size), I32.mul, I32.lt_u];
  const unfit = [missesInline(B, size, TLB.readTag, otherEntry), overlaps, I32.or];
  return bulk(size, [A, B], unfit, (bytes) => [to, from, bytes, ({ code }) => code.memoryCopy()]);
});

/** At A with B, if all of B's bytes are the same. */
export const bulkFill = bySize((size) => {
  const repeated = [B, i64(0xff), I64.and, i64(0x0101010101010101n), I64.mul];
  const unfit = [repeated, B, I64.xor, i64(64 - 8 * size), I64.shl, i64(0), I64.ne];
  return bulk(size, [A], unfit, (bytes) => [
    hostAddress(A),
    B,
    I32.wrap,
    bytes,
    ({ code }) => code.memoryFill(),
  ]);
});
