/** The numbers in a check: literals, symbols and registers, and conditions on them. */
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import type { Cpu } from '../../emulator-worker/cpu/cpu.ts';
import { GENERAL_REGISTER_NAMES } from '../../emulator-worker/cpu/decode/instruction.ts';
import { MSR, readMsr } from '../../emulator-worker/cpu/system/msrs.ts';
import { nameAt, type Symbols } from '../../emulator-worker/inspect/symbols/symbols.ts';
import { type EditableRegister, getRegister } from '../../emulator-worker/session/input/set-register.ts';
import { type Match, REGISTERS, type Register, VALUE, type Value } from './schema.ts';
import { expected } from './unmet.ts';

export interface Scope {
  readonly cpu: Cpu;
  readonly symbols: Symbols;
}

export interface Condition {
  /** Follows "to": "be 0x8", "have bit 5 set". */
  readonly description: string;
  holds(value: bigint): boolean;
}

const NUMBER = /^(?:0x[\dA-Fa-f_]*[\dA-Fa-f]|\d+)$/;
const ALL_BITS = BigInt.asUintN(64, -1n);

function byName<Name extends EditableRegister>(names: readonly Name[]): Record<Name, (cpu: Cpu) => bigint> {
  const entries = names.map((name) => [name, (cpu: Cpu) => getRegister(cpu, name)]);
  return Object.fromEntries(entries);
}

const READERS: Record<Register, (cpu: Cpu) => bigint | number> = {
  ...byName(GENERAL_REGISTER_NAMES),
  ...byName(['es', 'cs', 'ss', 'ds', 'fs', 'gs', 'rip', 'rflags', 'cr2', 'cr3', 'cr4', 'efer']),
  cr0: (cpu) => cpu.cr0 >>> 0,
  tr: (cpu) => cpu.tr.selector,
  ldtr: (cpu) => cpu.ldtr.selector,
  gdt_base: (cpu) => cpu.gdtr.base,
  gdt_limit: (cpu) => cpu.gdtr.limit,
  idt_base: (cpu) => cpu.idtr.base,
  idt_limit: (cpu) => cpu.idtr.limit,
  star: (cpu) => readMsr(cpu, MSR.star),
  lstar: (cpu) => readMsr(cpu, MSR.lstar),
  fmask: (cpu) => readMsr(cpu, MSR.flagMask),
  fs_base: (cpu) => readMsr(cpu, MSR.fsBase),
  gs_base: (cpu) => readMsr(cpu, MSR.gsBase),
  kernel_gs_base: (cpu) => readMsr(cpu, MSR.kernelGsBase),
};

export function readRegister(cpu: Cpu, name: Register): bigint {
  return BigInt.asUintN(64, BigInt(READERS[name](cpu)));
}

function termOf({ cpu, symbols }: Scope, term: string): bigint[] {
  if (NUMBER.test(term)) return [BigInt(term.replaceAll('_', ''))];
  const register = REGISTERS.find((name) => `$${name}` === term);
  if (register) return [readRegister(cpu, register)];
  const found = symbols.resolve(term);
  if (found.length > 0) return found;
  throw expected(
    `the kernel to have the symbol ${term}`,
    'it has none: it may have been renamed or optimised away',
  );
}

/** A line of source, or an inlined function, may be at several addresses. */
export function addressesOf(scope: Scope, value: Value): bigint[] {
  const [, term = '', sign, digits = '0'] = VALUE.exec(`${value}`) ?? [];
  const offset = sign === '-' ? -BigInt(digits) : BigInt(digits);
  return termOf(scope, term).map((base) => BigInt.asUintN(64, base + offset));
}

export function numberOf(scope: Scope, value: Value): bigint {
  return addressesOf(scope, value)[0];
}

/** As the check has it, and what it came to: "stack+16 (0x203010)". */
export function describeValue(scope: Scope, value: Value): string {
  const number = hex(numberOf(scope, value));
  return typeof value === 'number' || NUMBER.test(value) ? number : `${value} (${number})`;
}

/** A number that was found in the machine, with the symbol that it points at. */
export function describeSeen({ symbols }: Pick<Scope, 'symbols'>, value: bigint): string {
  const name = nameAt(symbols, value);
  return name ? `${hex(value)} (${name})` : hex(value);
}

/** The end counts, since a stack starts there. */
function inside(scope: Scope, symbol: string): Condition {
  const start = numberOf(scope, symbol);
  const end = start + BigInt(scope.symbols.symbolAt(start)?.size ?? 0);
  return {
    description: `lie in ${symbol} (${hex(start)} to ${hex(end)})`,
    holds: (value) => start <= value && value <= end,
  };
}

/** Symbols and registers are read now, so that `holds` cannot fail. */
export function conditionOf(scope: Scope, match: Match): Condition {
  const fields = typeof match === 'object' ? match : { is: match };
  const mask = fields.mask === undefined ? ALL_BITS : numberOf(scope, fields.mask);
  const oneBit = mask > 0n && (mask & (mask - 1n)) === 0n;
  const compare = (
    operand: Value | undefined,
    verb: string,
    test: (value: bigint, operand: bigint) => boolean,
  ): Condition[] => {
    if (operand === undefined) return [];
    const number = numberOf(scope, operand) & mask;
    const holds = (value: bigint): boolean => test(value & mask, number);
    if (oneBit && holds(mask) !== holds(0n))
      return [
        { description: `have bit ${mask.toString(2).length - 1} ${holds(mask) ? 'set' : 'clear'}`, holds },
      ];
    const masked = mask === ALL_BITS ? '' : ` in the bits ${hex(mask)}`;
    return [{ description: `${verb} ${describeValue(scope, operand)}${masked}`, holds }];
  };
  const parts = [
    ...compare(fields.is, 'be', (value, operand) => value === operand),
    ...compare(fields.not, 'differ from', (value, operand) => value !== operand),
    ...compare(fields.min, 'be at least', (value, operand) => value >= operand),
    ...compare(fields.max, 'be at most', (value, operand) => value <= operand),
    ...(fields.inside === undefined ? [] : [inside(scope, fields.inside)]),
  ];
  return {
    description: parts.map(({ description }) => description).join(' and '),
    holds: (value) => parts.every(({ holds }) => holds(value)),
  };
}

export function expectNumber(
  scope: Scope,
  subject: string,
  seen: bigint | number,
  match: Match | undefined,
): void {
  if (match === undefined) return;
  const { description, holds } = conditionOf(scope, match);
  const value = BigInt(seen);
  if (!holds(value)) throw expected(`${subject} to ${description}`, `it is ${describeSeen(scope, value)}`);
}
