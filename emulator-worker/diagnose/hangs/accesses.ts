/** What a run of instructions reads and writes outside the processor. */
import { UNBACKED } from '../../bus/physical.ts';
import type { Cpu } from '../../cpu/cpu.ts';
import { decode } from '../../cpu/decode/decoder.ts';
import {
  FS,
  type Instruction,
  MAX_INSTRUCTION_BYTES,
  type MemoryOperand,
  NO_REGISTER,
  type Operand,
  RBP,
  RIP_RELATIVE,
  RSP,
} from '../../cpu/decode/instruction.ts';
import { peekLinear, walk } from '../../inspect/walk.ts';
import { type Step, stepOf } from './trail.ts';

export interface Executed extends Step {
  readonly instruction: Instruction | undefined;
}

export interface Access {
  /** `register` is a device's, in the physical address space. */
  readonly kind: 'port' | 'register' | 'memory';
  /** A port, or a physical address. */
  readonly target: number;
  readonly linear: bigint;
  readonly size: number;
  readonly reads: boolean;
  readonly writes: boolean;
  /** It reads and writes in one, as taking a lock does. */
  readonly atomic: boolean;
  readonly onStack: boolean;
  /** The bits that the code goes on to test, where that is plain to see. */
  readonly tested: number | undefined;
}

const ATOMIC = new Set(['xchg', 'cmpxchg', 'cmpxchg8b', 'cmpxchg16b', 'bts', 'btr', 'xadd']);
/** With memory as their first operand, these only read it, and these only write it. */
const ONLY_READ = new Set(['cmp', 'test', 'bt', 'push', 'call', 'jmp', 'mul', 'imul', 'div', 'idiv']);
const ONLY_WRITE = /^(mov|set|pop)/;
/** Unoptimised code passes a value through a few stack slots before it tests it. */
const STEPS_TO_TEST = 12;
const LARGEST_FRAME = 0x1000n;

export function isAtomic({ mnemonic, operands }: Instruction): boolean {
  return ATOMIC.has(mnemonic) && operands.some(({ kind }) => kind === 'memory');
}

export function decodeSteps(cpu: Cpu, steps: readonly Step[]): Executed[] {
  const known = new Map<bigint, Instruction | undefined>();
  return steps.map((step) => {
    if (!known.has(step.address)) {
      const bytes = peekLinear(cpu.board.physical, cpu, step.address, MAX_INSTRUCTION_BYTES);
      const decoded = decode(bytes, 0, bytes.length, step.codeSize);
      known.set(step.address, typeof decoded === 'string' ? undefined : decoded);
    }
    return { ...step, instruction: known.get(step.address) };
  });
}

export function nextMnemonic(cpu: Cpu): string | undefined {
  return decodeSteps(cpu, [stepOf(cpu)])[0].instruction?.mnemonic;
}

function linearAddress(cpu: Cpu, step: Step, instruction: Instruction, operand: MemoryOperand): bigint {
  const { base, index, scale, displacement, segment } = operand;
  const valueIn = (register: number): bigint => (register === NO_REGISTER ? 0n : step.registers[register]);
  const start = base === RIP_RELATIVE ? step.address + BigInt(instruction.length) : valueIn(base);
  const offset = BigInt.asUintN(
    8 * instruction.addressSize,
    start + (valueIn(index) << BigInt(scale)) + BigInt(displacement),
  );
  const long = step.codeSize === 8;
  return BigInt.asUintN(long ? 64 : 32, offset + (long && segment < FS ? 0n : cpu.segment(segment).base));
}

/** The mask of the first `test` or `and` before the next branch. */
function testedBits(following: readonly Executed[]): number | undefined {
  for (const { instruction } of following) {
    if (!instruction || instruction.mnemonic === 'jcc' || instruction.mnemonic.startsWith('sh')) break;
    const [subject, mask] = instruction.operands;
    if (instruction.mnemonic !== 'test' && instruction.mnemonic !== 'and') continue;
    const shifted = subject.kind === 'register' && subject.high;
    return mask.kind === 'immediate' && !shifted
      ? Number(BigInt.asUintN(8 * Math.min(mask.size, 4), BigInt(mask.value)))
      : undefined;
  }
  return undefined;
}

function portOf({ registers }: Step, operand: Operand): number {
  if (operand.kind === 'immediate') return Number(operand.value) & 0xff;
  return 'index' in operand ? Number(BigInt.asUintN(16, registers[operand.index])) : 0;
}

export function accessAt(cpu: Cpu, steps: readonly Executed[], position: number): Access | undefined {
  const step = steps[position];
  const { instruction } = step;
  if (!instruction) return undefined;
  const { mnemonic, operands } = instruction;
  const tested = (): number | undefined => testedBits(steps.slice(position, position + STEPS_TO_TEST));
  if (mnemonic === 'in' || mnemonic === 'out') {
    const reads = mnemonic === 'in';
    const [data, port] = reads ? operands : [operands[1], operands[0]];
    const common = { linear: 0n, atomic: false, onStack: false, tested: reads ? tested() : undefined };
    return { ...common, kind: 'port', target: portOf(step, port), size: data.size, reads, writes: !reads };
  }
  const operand = operands.find((each) => each.kind === 'memory');
  if (!operand || operand.size === 0 || mnemonic === 'nop') return undefined;
  const { physical: bus } = cpu.board;
  const linear = linearAddress(cpu, step, instruction, operand);
  const target = walk(bus, cpu, linear, { kind: 'read', user: false }).physical;
  if (target === undefined) return undefined;
  const writes = operand === operands[0] && !ONLY_READ.has(mnemonic);
  const frame = step.registers[RBP] - step.registers[RSP];
  return {
    kind: bus.backing(target, false) === UNBACKED ? 'register' : 'memory',
    target,
    linear,
    size: operand.size,
    reads: !(writes && ONLY_WRITE.test(mnemonic)),
    writes,
    atomic: isAtomic(instruction),
    // RBP is a frame pointer only while it points a little above RSP.
    onStack: operand.base === RSP || (operand.base === RBP && frame >= 0n && frame < LARGEST_FRAME),
    tested: tested(),
  };
}

export function accessesOf(cpu: Cpu, steps: readonly Executed[]): Access[] {
  return steps.flatMap((_, position) => accessAt(cpu, steps, position) ?? []);
}
