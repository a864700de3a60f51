/**
 * Accesses of one block that lie a few bytes apart, as a run of pushes does, share one look at the TLB. The
 * first checks the whole range; if that crosses a page the interpreter runs the rest of the block.
 */
import { PAGE_BYTES } from '../../bus/ram.ts';
import { I32, I64 } from '../../wasm/opcodes.ts';
import { get, i64, memory, set } from '../../wasm/pieces.ts';
import { A, B, type Body, type Effect, type MicroOp, type Step, scratch } from '../ir/micro-op.ts';
import { type Accesses, integerAccess, misses, vectorAccess } from '../ir/ops/memory.ts';
import { begin } from '../ir/ops/state.ts';
import { pagePointers, type Slot } from '../ir/values.ts';
import { TLB } from '../layout.ts';
import { type Sum, Sums } from './sums.ts';

interface Group {
  readonly leader: Step;
  readonly address: Sum;
  low: number;
  high: number;
  members: number;
  writes: boolean;
  pointer: Slot | undefined;
}

interface Member {
  readonly group: Group;
  readonly offset: number;
  readonly accesses: Accesses;
}

/** A wider range is likelier to cross a page. Beyond this the hand-overs cost more than the look-ups saved. */
const BYTES_A_MEMBER = 24;

const KINDS = new Map<MicroOp, Accesses>();
for (const accesses of [...Object.values(integerAccess), vectorAccess]) {
  const { load, store, loadForUpdate, storeBack } = accesses;
  for (const op of [load, store, loadForUpdate, storeBack]) KINDS.set(op, accesses);
}

function admits(group: Group, address: Sum, size: number): boolean {
  if (group.address.base !== address.base || group.address.narrow !== address.narrow) return false;
  const [low, high] = [Math.min(group.low, address.offset), Math.max(group.high, address.offset + size)];
  if (!Sums.isPageAligned(address)) return high - low <= BYTES_A_MEMBER * (group.members + 1);
  return Math.floor(low / PAGE_BYTES) === Math.floor((high - 1) / PAGE_BYTES);
}

function findGroups(steps: readonly Step[], flatCode: boolean): Map<Step, Member> {
  const members = new Map<Step, Member>();
  const sums = new Sums(flatCode);
  let open: Group[] = [];
  let updating: Member | undefined;
  // A helper may change the TLB, and the rest of its instruction cannot be handed over.
  let called = false;
  for (const step of steps) {
    const { op } = step;
    const accesses = KINDS.get(op);
    if (op === begin || op.effect === 'calls') called = op !== begin;
    if (called) open = [];
    if (accesses && op === accesses.storeBack) {
      if (updating) members.set(step, updating);
    } else if (accesses && called) {
      updating = undefined;
    } else if (accesses) {
      const address = sums.of(step.inputs[0]);
      const { offset } = address;
      let group = open.find((other) => admits(other, address, accesses.size));
      if (!group) {
        group = {
          leader: step,
          address,
          low: offset,
          high: offset,
          members: 0,
          writes: false,
          pointer: undefined,
        };
        open.push(group);
      }
      group.low = Math.min(group.low, offset);
      group.high = Math.max(group.high, offset + accesses.size);
      group.writes ||= op !== accesses.load;
      group.members++;
      members.set(step, { group, offset, accesses });
      if (op === accesses.loadForUpdate) updating = members.get(step);
    }
    sums.follow(step);
  }
  return members;
}

/** The interpreter never sees these, so they need no number. */
function lowered(step: Omit<Step, 'op' | 'immediate'>, effect: Effect, body: Body): Step {
  const op = { id: -1, inputs: [], result: step.to?.type, pool: [], effect, width: 8, body };
  return { op, to: step.to, inputs: step.inputs, immediate: 0 };
}

function locate({ leader, address, low, high, writes, pointer }: Group): Step {
  const [[entry], [start]] = [scratch.i32, scratch.i64];
  const table: Body = (engine) => engine.tlb();
  return lowered({ to: pointer, inputs: [leader.inputs[0]] }, 'may-fault', [
    [A, i64(low - address.offset), I64.add, set(start)],
    misses(get(start), high - low, writes ? TLB.writeTag : TLB.readTag, table, entry),
    (engine) => engine.slowIf(undefined, [], []),
    [get(start), I32.wrap, get(entry), memory(I32.load, TLB.dataAddend), I32.add],
  ]);
}

export function withSharedPages(steps: readonly Step[], flatCode: boolean): Step[] {
  const members = findGroups(steps, flatCode);
  const result: Step[] = [];
  let pointers = 0;
  for (const step of steps) {
    const member = members.get(step);
    if (member?.group.leader === step && member.group.members > 1 && pointers < pagePointers.length) {
      member.group.pointer = pagePointers[pointers++];
      result.push(locate(member.group));
    }
    const pointer = member?.group.pointer;
    if (!member || !pointer) {
      result.push(step);
      continue;
    }
    const { accesses, offset, group } = member;
    const { to, inputs } = step;
    if (to)
      result.push(
        lowered({ to, inputs: [pointer] }, 'none', [A, memory(accesses.loads, offset - group.low)]),
      );
    else
      result.push(
        lowered({ to, inputs: [pointer, inputs[1]] }, 'writes', [
          A,
          B,
          memory(accesses.stores, offset - group.low),
        ]),
      );
  }
  return result;
}
