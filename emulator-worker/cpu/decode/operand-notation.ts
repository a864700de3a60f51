/**
 * Operands as the manual's opcode map writes them (SDM vol. 2, A.2): a capital for where the operand is
 * encoded, then its size. `Gv,Eb` is a general register from ModRM.reg at the operand size, then a byte
 * register or a byte of memory from ModRM.r/m.
 */
import {
  type CodeSize,
  CS,
  DS,
  ES,
  FS,
  GS,
  RAX,
  RCX,
  RDX,
  type Size,
  type SpecialOperand,
  SS,
} from './instruction.ts';

export type RegisterFile = 'general' | SpecialOperand['kind'];

/** An operand's size in bytes, given the instruction's operand size. */
export type Width = (operandSize: Size, codeSize: CodeSize) => number;

export type OperandForm =
  /** A register named by ModRM.reg or by the low three bits of the opcode. */
  | { readonly from: 'reg' | 'opcode'; readonly file: RegisterFile; readonly width: Width }
  | { readonly from: 'fixed'; readonly file: RegisterFile; readonly width: Width; readonly index: number }
  /** ModRM.r/m. Without a width for a register or for memory, that alternative is not allowed. */
  | { readonly from: 'rm'; readonly file: RegisterFile; readonly width?: Width; readonly memoryWidth?: Width }
  /** `encoded` bytes follow the opcode, and are sign-extended to `width`. */
  | { readonly from: 'immediate' | 'relative'; readonly encoded: Width; readonly width: Width }
  /** Memory at an address that follows the opcode; a far pointer there; the constant 1. */
  | { readonly from: 'offset' | 'pointer' | 'one'; readonly width: Width };

function always(bytes: number): Width {
  return () => bytes;
}

const WIDTHS: Readonly<Record<string, Width>> = {
  /** Only the address matters. */
  '': always(0),
  b: always(1),
  w: always(2),
  d: always(4),
  q: always(8),
  t: always(10),
  dq: always(16),
  x: always(16),
  ps: always(16),
  pd: always(16),
  ss: always(4),
  sd: always(8),
  v: (size) => size,
  y: (size) => Math.max(size, 4),
  z: (size) => Math.min(size, 4),
  /** As wide as a control register. */
  n: (_, codeSize) => Math.max(codeSize, 4),
  /** The two limits of `bound`. */
  a: (size) => 2 * size,
  /** An offset and a selector. */
  p: (size) => size + 2,
  /** A descriptor table's limit and base. */
  s: (_, codeSize) => 2 + Math.max(codeSize, 4),
  /** The x87 environment, the same with the registers, and the FXSAVE area. */
  env: (size) => (size === 2 ? 14 : 28),
  state: (size) => (size === 2 ? 94 : 108),
  fx: always(512),
};

function fixed(file: RegisterFile, index: number, width: Width): OperandForm {
  return { from: 'fixed', file, index, width };
}

const NAMED: Readonly<Record<string, OperandForm>> = {
  AL: fixed('general', RAX, WIDTHS.b),
  AX: fixed('general', RAX, WIDTHS.w),
  rAX: fixed('general', RAX, WIDTHS.v),
  CL: fixed('general', RCX, WIDTHS.b),
  DX: fixed('general', RDX, WIDTHS.w),
  ES: fixed('segment', ES, WIDTHS.w),
  CS: fixed('segment', CS, WIDTHS.w),
  SS: fixed('segment', SS, WIDTHS.w),
  DS: fixed('segment', DS, WIDTHS.w),
  FS: fixed('segment', FS, WIDTHS.w),
  GS: fixed('segment', GS, WIDTHS.w),
  ST0: fixed('x87', 0, WIDTHS.t),
  STi: { from: 'rm', file: 'x87', width: WIDTHS.t },
  1: { from: 'one', width: WIDTHS.b },
  Ib: { from: 'immediate', encoded: WIDTHS.b, width: WIDTHS.b },
  Ibs: { from: 'immediate', encoded: WIDTHS.b, width: WIDTHS.v },
  Iw: { from: 'immediate', encoded: WIDTHS.w, width: WIDTHS.w },
  Iz: { from: 'immediate', encoded: WIDTHS.z, width: WIDTHS.v },
  Iv: { from: 'immediate', encoded: WIDTHS.v, width: WIDTHS.v },
  Jb: { from: 'relative', encoded: WIDTHS.b, width: WIDTHS.v },
  Jz: { from: 'relative', encoded: WIDTHS.z, width: WIDTHS.v },
};

const METHODS: Readonly<Record<string, (width: Width) => OperandForm>> = {
  G: (width) => ({ from: 'reg', file: 'general', width }),
  S: (width) => ({ from: 'reg', file: 'segment', width }),
  C: (width) => ({ from: 'reg', file: 'control', width }),
  D: (width) => ({ from: 'reg', file: 'debug', width }),
  P: (width) => ({ from: 'reg', file: 'mmx', width }),
  V: (width) => ({ from: 'reg', file: 'xmm', width }),
  E: (width) => ({ from: 'rm', file: 'general', width, memoryWidth: width }),
  Q: (width) => ({ from: 'rm', file: 'mmx', width, memoryWidth: width }),
  W: (width) => ({ from: 'rm', file: 'xmm', width, memoryWidth: width }),
  R: (width) => ({ from: 'rm', file: 'general', width }),
  N: (width) => ({ from: 'rm', file: 'mmx', width }),
  U: (width) => ({ from: 'rm', file: 'xmm', width }),
  M: (width) => ({ from: 'rm', file: 'general', memoryWidth: width }),
  Z: (width) => ({ from: 'opcode', file: 'general', width }),
  O: (width) => ({ from: 'offset', width }),
  A: () => ({ from: 'pointer', width: WIDTHS.z }),
};

/** Also reads `Rv/Mw`: a register of one size, or memory of another. */
function parse(text: string): OperandForm {
  if (text in NAMED) return NAMED[text];
  const [first, memory] = text.split('/');
  const method = METHODS[first[0]];
  const width = WIDTHS[first.slice(1)];
  if (method === undefined || width === undefined) throw new Error(`Unknown operand notation "${text}".`);
  const operand = method(width);
  return operand.from === 'rm' && memory ? { ...operand, memoryWidth: WIDTHS[memory.slice(1)] } : operand;
}

const BLANK: object = {
  from: '',
  file: '',
  width: undefined,
  memoryWidth: undefined,
  encoded: undefined,
  index: 0,
};

/** Every form gets every field, since objects of one shape are much faster to read. */
export function parseOperand(text: string): OperandForm {
  return Object.assign({ ...BLANK }, parse(text));
}
