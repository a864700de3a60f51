/** Follows a bad value back through the registers and the stack, to where it was made. */
import { PAGE_BYTES } from '../../../bus/ram.ts';
import { NO_REGISTER, type Operand, RIP_RELATIVE, RSP } from '../../../cpu/decode/instruction.ts';
import { type Words, words } from '../../finding.ts';
import { datum, hex, moment, place, sentences } from '../../phrases.ts';
import { type Blame, blameLinear, stackRanOver } from '../blame.ts';
import { type Cause, type Failure, lookBack } from '../failure.ts';
import { distance, peek } from '../memory.ts';
import { ran, type Step, writesRegister } from '../step.ts';

/** A register's number, or a linear address. */
type Holder = number | bigint;

export interface Origin {
  readonly said: Words;
  /** Set if the way in which the value was made is the mistake. */
  readonly cause?: Cause;
  /** Set if the value was read from memory that was written longer ago. */
  readonly load?: { readonly step: Step; readonly address: bigint; readonly blame: Blame };
}

const COPIES = ['mov', 'movzx', 'movsx', 'movsxd', 'cmovcc'];
const ADJUSTS = ['add', 'sub', 'and', 'or', 'shl', 'shr', 'sar', 'inc', 'dec', 'imul'];
const LOCALS = 1024n;
/** A displacement beyond this is the address of an array, and not an offset in a structure. */
const LARGEST_OFFSET = 0xffffn;

export function holderOf(step: Step, operand: Operand | undefined): Holder | undefined {
  if (operand?.kind === 'register') return operand.index;
  return operand?.kind === 'memory' ? step.memory?.address : undefined;
}

/** Of the registers that make up an address, the one that is the pointer: the larger. */
export function pointerOf({ memory, registers }: Step): number | undefined {
  if (!memory || memory.base === RIP_RELATIVE) return undefined;
  const { base, index, scale } = memory;
  if (base === NO_REGISTER) return index === NO_REGISTER ? undefined : index;
  return index !== NO_REGISTER &&
    scale === 0 &&
    registers[index] > registers[base] &&
    registers[index] >= PAGE_BYTES
    ? index
    : base;
}

function changes(step: Step, next: Step, holder: Holder): boolean {
  if (step.trap) return false;
  if (typeof holder === 'number') {
    const sets = ran(step, ...COPIES, 'lea', 'pop', 'xor') && writesRegister(step, 'register', holder);
    return sets || step.registers[holder] !== next.registers[holder];
  }
  if (ran(step, 'push')) return next.stack === holder;
  return ran(step, 'mov') && step.code?.operands[0].kind === 'memory' && step.memory?.address === holder;
}

/** Where the step took the holder's new value from. */
function sourceOf(step: Step, next: Step, holder: Holder): Holder | undefined {
  const [first, second] = step.code?.operands ?? [];
  if (ran(step, 'push')) return holderOf(step, first);
  if (ran(step, 'pop')) return step.stack;
  if (ran(step, 'lea')) return pointerOf(step);
  if (ran(step, ...COPIES)) return holderOf(step, second);
  if (!ran(step, ...ADJUSTS, 'cbw') || typeof holder !== 'number') return undefined;
  const added = ran(step, 'add', 'and') && second?.kind === 'register' ? second.index : holder;
  // Of a sum or a masking, the term that most of the result came from.
  const gap = (index: number): bigint => step.registers[index] ^ next.registers[holder];
  return gap(added) < gap(holder) ? added : holder;
}

function isGlobal({ memory }: Step): boolean {
  return (
    memory !== undefined &&
    ([NO_REGISTER, RIP_RELATIVE].includes(memory.base) ||
      distance(BigInt(memory.displacement), 0n) > LARGEST_OFFSET)
  );
}

function isLocal(reader: Step, address: bigint): boolean {
  return !isGlobal(reader) && distance(address, reader.stack) < LOCALS;
}

export async function originOf(failure: Failure, start: Holder, noun: string): Promise<Origin | undefined> {
  const { trail, symbols } = failure;
  if (start === RSP) return undefined;
  let holder = start;
  let reader = failure.step;
  const passed = new Set<bigint>();
  for (let index = trail.length - 1; index >= 0; index--) {
    const [step, next] = [trail[index], trail[index + 1] ?? failure.step];
    // A variable is named, with its writer. Only locals and arguments are followed further.
    if (typeof holder === 'bigint' && !isLocal(reader, holder)) break;
    if (!changes(step, next, holder)) continue;
    if (passed.has(step.address))
      return {
        said: words`${noun} is moved on by the loop at ${moment(symbols, step)}: check where that ends.`,
      };
    if (ran(step, 'lea', ...ADJUSTS)) passed.add(step.address);
    const source = sourceOf(step, next, holder);
    if (source === undefined || source === RSP) {
      const maker = moment(symbols, step);
      // A constant in the same line needs no pointing out.
      const obvious = maker.text === place(symbols, failure.step.address).text;
      return obvious ? undefined : { said: words`${noun} comes from the instruction at ${maker}.` };
    }
    [holder, reader] = [source, step];
  }
  if (typeof holder === 'number') return undefined;
  const address = holder;
  return lookBack(failure, reader, async (then) => {
    const bytes = Math.min(8, reader.memory?.size || reader.codeSize);
    const blame = await blameLinear(then, address, { bytes, unit: bytes }, 'That');
    const value = peek(then.cpu, address, bytes);
    if (value === undefined) return undefined;
    const read = words`${noun} comes from ${datum(symbols, address, bytes)}, which held ${hex(value)} when it was read at ${moment(symbols, reader)}.`;
    const ranOver =
      isGlobal(reader) &&
      blame.accident === 'stack' &&
      blame.step &&
      stackRanOver('that variable', blame.who ?? [], blame.step);
    const cause = ranOver ? { ...ranOver, why: sentences(read, ranOver.why) } : undefined;
    return { said: sentences(read, blame.said), cause, load: { step: reader, address, blame } };
  });
}
