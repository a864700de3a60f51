/** Says what a case was, and where its two results differ. */
import { hexBytes } from '../../instructions/encode.ts';
import { withIced } from '../../instructions/iced.ts';
import type { Case } from './cases.ts';
import { FX, RECORD, REGION } from './layout.ts';
import { memoryOperand } from './program.ts';
import { isX87 } from './random-state.ts';
import { Scene } from './scene.ts';
import { registerAt, type State, selectorAt, stAt, X87_STATUS, xmmAt } from './state.ts';

type Field = readonly [name: string, offset: number, size: number];

function fields(names: string[], offsetOf: (index: number) => number, size: number): Field[] {
  return names.map((name, index) => [name, offsetOf(index), size]);
}

function numbered(prefix: string, count: number): string[] {
  return Array.from({ length: count }, (_, index) => `${prefix}${index}`);
}

const FLAGS: Field = ['rflags', RECORD.RFLAGS, 4];
const MXCSR: Field = ['mxcsr', RECORD.FXSAVE_AREA + FX.mxcsr, 4];
const X87_WORDS: Field[] = [
  ['fcw', RECORD.FXSAVE_AREA + FX.control, 2],
  ['fsw', X87_STATUS, 2],
  ['tags', RECORD.FXSAVE_AREA + FX.tags, 1],
];
const GENERAL = fields(
  [...'rax rcx rdx rbx rsp rbp rsi rdi'.split(' '), ...numbered('r', 16).slice(8)],
  registerAt,
  8,
);
const SELECTORS = fields('es cs ss ds fs gs'.split(' '), selectorAt, 2);
const STACK = fields(numbered('st', 8), stAt, 10);

const FIELDS: Field[] = [
  ['vector', RECORD.VECTOR, 4],
  ['error code', RECORD.ERROR_CODE, 4],
  ['cr2', RECORD.FAULT_ADDRESS, 8],
  ['rip', RECORD.RIP, 8],
  FLAGS,
  ...GENERAL,
  ...SELECTORS,
  ['fs base', RECORD.FS_BASE, 8],
  ['gs base', RECORD.GS_BASE, 8],
  MXCSR,
  ...X87_WORDS,
  ...STACK,
  ...fields(numbered('xmm', 16), xmmAt, 16),
  ...fields(
    Array.from(
      { length: RECORD.WINDOW_BYTES / 16 },
      (_, row) => `[${(REGION.WINDOW_START + 16 * row).toString(16)}]`,
    ),
    (row) => RECORD.WINDOW + 16 * row,
    16,
  ),
  ['checksum of other memory', RECORD.CHECKSUM, 4],
];

const MAX_DIFFERENCES = 6;

function show(state: State, [, offset, size]: Field): string {
  return state
    .read(offset, size)
    .toString(16)
    .padStart(2 * size, '0');
}

/** The parts of the starting state that most likely matter. */
function inputs({ program, start }: Case): Field[] {
  const { instruction } = program.steps[0];
  const scene = new Scene(instruction, start);
  const operands = instruction.operands.flatMap((operand, index): Field[] => {
    const offset = scene.locate(operand);
    return offset === undefined
      ? []
      : [[`operand${index}`, offset, operand.kind === 'xmm' ? 16 : Math.min(operand.size, 32)]];
  });
  if (isX87(instruction)) return [...X87_WORDS, ...STACK.slice(0, 2), ...operands];
  if (instruction.operands.some(({ kind }) => kind === 'xmm' || kind === 'mmx')) return [MXCSR, ...operands];
  const segments =
    program.codeSize !== 8 && (memoryOperand(instruction) || operands.length === 0)
      ? SELECTORS.slice(0, 4)
      : [];
  return [FLAGS, ...operands, ...GENERAL.slice(0, 8), ...segments];
}

export function describeCase(testCase: Case): string {
  const { codeSize, steps } = testCase.program;
  const code = steps.map(({ bytes }) => `${withIced(bytes, codeSize, String)} (${hexBytes(bytes)})`);
  const given = inputs(testCase).map((field) => `${field[0]}=${show(testCase.start, field)}`);
  return `${8 * codeSize}-bit ${code.join('; ')}\n    given ${given.join(' ')}`;
}

export function describeDifferences(start: State, expected: State, actual: State): string {
  return FIELDS.filter((field) => show(expected, field) !== show(actual, field))
    .slice(0, MAX_DIFFERENCES)
    .map(
      (field) =>
        `${field[0]}: was ${show(start, field)}, host ${show(expected, field)}, ours ${show(actual, field)}`,
    )
    .concat(`the host ended with vector ${expected.vector}`)
    .join('\n    ');
}
