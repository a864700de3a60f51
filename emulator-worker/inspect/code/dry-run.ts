/** Follows what instructions would do to the general registers and the stack, without running them. */
import type { Cpu } from '../../cpu/cpu.ts';
import { FS, GS, RBP, RSP } from '../../cpu/decode/instruction.ts';
import { type Activation, type KnownRegisters, peekValue } from './activation.ts';
import type { Instruction, MemoryOperand, Operand } from './instruction.ts';
import { linear } from './position.ts';

type Known = bigint | undefined;

const LEGACY = ['ax', 'cx', 'dx', 'bx', 'sp', 'bp', 'si', 'di'];
const REGISTERS = new Map(
  [
    ...LEGACY.map((name) => [name, `e${name}`, `r${name}`]),
    ...LEGACY.map((_, index) => [`r${index + 8}w`, `r${index + 8}d`, `r${index + 8}`]),
  ].flatMap((names, index) => names.map((name, size) => [name, { index, bits: 16 << size }] as const)),
);
const ARITHMETIC: Readonly<Record<string, (a: bigint, b: bigint) => bigint>> = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  and: (a, b) => a & b,
};
/** These have a register as their first operand, and leave it alone. */
const READ_ONLY = /^(cmp|test|bt|out|nop|call|jmp|verw|ltr|lldt|wr[fg]sbase)$/;
/** Stands for a stack that cannot be found. It is not canonical, so only what is pushed there can be read. */
const NOWHERE = 1n << 62n;

/** Callees are taken to keep the stack as it is, and the registers that matter. */
export class DryRun {
  readonly registers: KnownRegisters;
  private readonly cpu: Cpu;
  private readonly start: Activation;
  private readonly stored: Map<bigint, Known>;

  constructor(cpu: Cpu, start: Activation, stored?: ReadonlyMap<bigint, Known>) {
    this.cpu = cpu;
    this.start = start;
    this.registers = [...start.registers];
    this.stored = new Map(stored);
  }

  get sp(): bigint {
    return this.registers[RSP] ?? NOWHERE;
  }

  fork(): DryRun {
    return new DryRun(this.cpu, { ...this.start, registers: this.registers }, this.stored);
  }

  /** From the top of the stack. */
  word(index: number, bytes: number = this.start.bits / 8): Known {
    return this.load(this.onStack(this.sp + BigInt(index * bytes)), bytes);
  }

  execute({ mnemonic, operands, stackChange, flow }: Instruction): void {
    const [first, second] = operands;
    if (flow !== 'next') return;
    if (mnemonic === 'leave') {
      this.registers[RSP] = this.registers[RBP];
      this.registers[RBP] = this.pop(this.start.bits / 8);
    } else if (/^pushad?$/.test(mnemonic)) {
      for (const value of this.registers.slice(0, LEGACY.length))
        this.push(value, -stackChange / LEGACY.length);
    } else if (/^popad?$/.test(mnemonic)) {
      for (let index = LEGACY.length - 1; index >= 0; index--) {
        const value = this.pop(stackChange / LEGACY.length);
        if (index !== RSP) this.registers[index] = value;
      }
    } else if (stackChange < 0) this.push(this.read(first), -stackChange);
    else if (stackChange > 0) this.write(first, this.pop(stackChange));
    else if (mnemonic === 'xchg') {
      const [a, b] = [this.read(first), this.read(second)];
      this.write(first, b);
      this.write(second, a);
    } else if (!READ_ONLY.test(mnemonic)) this.write(first, this.result(mnemonic, first, second));
  }

  private result(mnemonic: string, first: Operand | undefined, second: Operand | undefined): Known {
    if (mnemonic === 'mov') return this.read(second);
    if (mnemonic === 'lea' && second?.kind === 'memory') return this.offsetOf(second);
    if (!Object.hasOwn(ARITHMETIC, mnemonic)) return undefined;
    const [a, b] = [this.read(first), this.read(second)];
    return a === undefined || b === undefined ? undefined : ARITHMETIC[mnemonic](a, b);
  }

  private push(value: Known, bytes: number): void {
    this.registers[RSP] = this.sp - BigInt(bytes);
    this.stored.set(this.onStack(this.sp), value);
  }

  private pop(bytes: number): Known {
    const value = this.word(0, bytes);
    this.registers[RSP] = this.sp + BigInt(bytes);
    return value;
  }

  private onStack(offset: bigint): bigint {
    return this.start.stackBase + offset;
  }

  private load(address: Known, bytes: number): Known {
    if (address === undefined) return undefined;
    return this.stored.has(address) ? this.stored.get(address) : peekValue(this.cpu, address, bytes);
  }

  private named(name: string): Known {
    const register = REGISTERS.get(name);
    const value = register && this.registers[register.index];
    return register && value !== undefined ? BigInt.asUintN(register.bits, value) : undefined;
  }

  private offsetOf({ base, index, scale, displacement }: MemoryOperand): Known {
    const [a, b] = [base, index].map((name) => (name ? this.named(name) : 0n));
    if (a === undefined || b === undefined) return undefined;
    return BigInt.asUintN(this.start.bits, a + b * BigInt(scale) + displacement);
  }

  private addressOf(operand: MemoryOperand): Known {
    const { segment } = operand;
    const offset = this.offsetOf(operand);
    const based = segment === 'fs' || segment === 'gs';
    const base = based ? this.cpu.segment(segment === 'fs' ? FS : GS).base : this.start.stackBase;
    return offset === undefined ? undefined : linear(this.start.bits, base, offset);
  }

  private read(operand: Operand | undefined): Known {
    if (operand?.kind === 'memory') return this.load(this.addressOf(operand), operand.bytes);
    return operand?.kind === 'register' ? this.named(operand.name) : operand?.value;
  }

  private write(operand: Operand | undefined, value: Known): void {
    const address = operand?.kind === 'memory' ? this.addressOf(operand) : undefined;
    if (address !== undefined) this.stored.set(address, value);
    const register = operand?.kind === 'register' && REGISTERS.get(operand.name);
    if (register) this.registers[register.index] = value && BigInt.asUintN(register.bits, value);
  }
}
