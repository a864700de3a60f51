/**
 * A form is one row of the tables: `encoding | mnemonic operands | attributes`. Where two rows match, the
 * earlier one wins.
 *
 * The encoding is written as on the manual's instruction pages (SDM vol. 2, 3.1.1.1):
 *   66, F2, F3  this prefix is part of the opcode; NP allows none of the three, and NFx only 66
 *   +r, +cc     the opcode's low bits are a register or a condition
 *   /3          ModRM.reg must be 3; a byte after the opcode is the whole of ModRM
 */
import { type OperandForm, parseOperand } from './operand-notation.ts';

interface Attributes {
  /** LOCK is allowed when the destination is memory. */
  readonly lock: boolean;
  /** Invalid in 64-bit code. */
  readonly i64: boolean;
  /** Only in 64-bit code. */
  readonly o64: boolean;
  /** In 64-bit code the operand size defaults to 64 bits, and cannot be 32. */
  readonly d64: boolean;
  /** In 64-bit code the operand size is 64 bits whatever the prefixes. */
  readonly f64: boolean;
  /** REX.W gives 32 bits, not 64. */
  readonly max32: boolean;
  /** The operand size is one byte. Operands such as Eb and AL imply it. */
  readonly byte: boolean;
  /** Only without REX.W. */
  readonly w0: boolean;
  /** Only with REX.W. */
  readonly w1: boolean;
  /** Only without REX.B. */
  readonly b0: boolean;
  /** ModRM names a register whatever its mod field says. */
  readonly anymod: boolean;
}

const PREFIXES = ['NP', 'NFx', '66', 'F2', 'F3'] as const;

/** The bytes before the opcode that select each opcode map. */
export const ESCAPES: readonly (readonly number[])[] = [[], [0x0f], [0x0f, 0x38], [0x0f, 0x3a]];

export interface Form extends Attributes {
  /** The row, to name the form in messages. */
  readonly text: string;
  readonly mnemonic: string;
  readonly operands: readonly OperandForm[];
  readonly prefix: (typeof PREFIXES)[number] | 'any';
  /** An index into ESCAPES. */
  readonly map: number;
  readonly opcode: number;
  /** How many opcodes the row covers: 8 for +r, 16 for +cc. */
  readonly opcodeCount: number;
  readonly hasModrm: boolean;
  /** The form matches when `modrm & modrmMask` is `modrmValue`. */
  readonly modrmMask: number;
  readonly modrmValue: number;
  /** What ModRM may name. A form with no r/m operand, such as `lfence`, needs the register encoding. */
  readonly allowsRegister: boolean;
  readonly allowsMemory: boolean;
  /** ModRM.reg names a segment, control or debug register, which may not exist. */
  readonly namesSystemRegister: boolean;
}

const ENCODING = /^(?:(NP|NFx|66|F2|F3) )?(0F 38 |0F 3A |0F )?(\w\w)(\+r|\+cc)?(?: \/(\d)| (\w\w))?$/;
const BYTE_OPERAND = /^([EGZO]b|AL)$/;
const SIZED_OPERAND = /^G[vy]$/;
const SYSTEM_OPERAND = /^[SCD][wn]$/;
const MODRM_REG_MASK = 0b00_111_000;

function parseForm(row: string): Form {
  const [encoding, syntax, attributeList = ''] = row
    .split('|')
    .map((cell) => cell.trim().replace(/ +/g, ' '));
  const match = ENCODING.exec(encoding);
  if (match === null) throw new Error(`Unknown encoding "${encoding}".`);
  const [, prefix, escapes = '', opcode, range, digit, wholeModrm] = match;
  const [mnemonic, operandList] = syntax.split(' ');
  const names = operandList?.split(',') ?? [];
  const operands = names.map(parseOperand);
  const rm = operands.find((operand) => operand.from === 'rm');
  const has = (name: keyof Attributes): boolean => attributeList.includes(name);
  return {
    text: `${encoding}: ${syntax}`,
    mnemonic,
    operands,
    prefix: PREFIXES.find((name) => name === prefix) ?? 'any',
    map: ['', '0F ', '0F 38 ', '0F 3A '].indexOf(escapes),
    opcode: Number.parseInt(opcode, 16),
    opcodeCount: range === '+cc' ? 16 : range === '+r' ? 8 : 1,
    hasModrm: Boolean(rm ?? digit ?? wholeModrm),
    modrmMask: wholeModrm ? 0xff : digit ? MODRM_REG_MASK : 0,
    modrmValue: wholeModrm ? Number.parseInt(wholeModrm, 16) : Number(digit ?? 0) << 3,
    allowsRegister: rm === undefined || rm.width !== undefined,
    allowsMemory: rm?.memoryWidth !== undefined,
    namesSystemRegister: names.some((name) => SYSTEM_OPERAND.test(name)),
    lock: has('lock'),
    i64: has('i64'),
    o64: has('o64'),
    d64: has('d64'),
    f64: has('f64'),
    max32: has('max32'),
    byte: has('byte') || (names.some((name) => BYTE_OPERAND.test(name)) && !SIZED_OPERAND.test(names[0])),
    w0: has('w0'),
    w1: has('w1'),
    b0: has('b0'),
    anymod: has('anymod'),
  };
}

export function parseTable(table: string): Form[] {
  return table
    .split('\n')
    .map((row) => row.trim())
    .filter((row) => row !== '' && !row.startsWith('#'))
    .map(parseForm);
}
