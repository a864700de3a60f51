/** Short sequences that any program is full of, and that a compiler has special cases for. */
import { RSI } from '../../emulator-worker/cpu/decode/instruction.ts';
import { direct, littleEndian } from './assembler.ts';
import { dataInstruction, FREE_REGISTERS, POINTER, record, SUM } from './data-instructions.ts';
import { ALIASES, PAGE } from './layout.ts';

const DATA_PAGES = 12;

export function dataAddress(random) {
  const page = PAGE * random.between(1, DATA_PAGES - 2);
  return page + (random.oneIn(3) ? -random.between(1, 40) : 16 * random.below(PAGE / 16));
}

export function aimPointer({ code, random }) {
  if (code.codeSize === 8 && random.oneIn(4)) {
    code.emit(
      code.native,
      0xb8 + POINTER,
      littleEndian(random.pick(ALIASES) + BigInt(dataAddress(random)), 8),
    );
  } else if (random.oneIn(2)) {
    code.load(POINTER, dataAddress(random));
  } else {
    code.emit(code.dword, 0x03, direct(POINTER, random.pick(FREE_REGISTERS))); // add
    code.emit(code.dword, 0x81, direct(4, POINTER), littleEndian(random.pick([0x7ff0, 0x7ff0, 0x7fff]), 4)); // and
  }
}

/** `mov r32, imm32`, whose constant differs between the two copies of the code, and may be overwritten. */
export function constant({ code, random, constants }) {
  const register = random.pick(FREE_REGISTERS);
  code.load(register, random.uint32());
  constants.push(code.offset - 4);
  record(code, register);
}

/** Left alone, a loop's values would settle, and its branches would always go the same way. */
function stir({ code, random }) {
  const register = random.pick(FREE_REGISTERS);
  code.emit(code.dword, code.native, 0x69, direct(register, SUM), littleEndian(random.uint32() | 1, 4)); // imul
  code.emit(
    code.dword,
    code.native,
    0xc1,
    direct(random.pick([0, 0, 7]), register),
    random.pick([13, 29, 30, 62]),
  ); // rol or sar
}

export function readFlags({ code, random }) {
  const register = random.below(3);
  random.pick([
    () => code.emit(0x0f, 0x90 + random.below(16), direct(0, register)), // setcc
    () => code.emit(0x0f, 0x90 + random.below(16), direct(0, register)),
    () => code.emit(code.native, 0x0f, 0x40 + random.below(16), direct(register, SUM)), // cmovcc
    () => code.emit(code.native, random.pick([0x13, 0x1b]), direct(register, SUM)), // adc or sbb
  ])();
  record(code, register);
}

function throughStack(context) {
  const { code, random } = context;
  code.emit(random.pick([0x9c, 0x50 + random.below(8)])); // pushf or push
  if (random.oneIn(2)) dataInstruction(context);
  const register = random.pick(FREE_REGISTERS);
  code.emit(0x58 + register); // pop
  record(code, register);
}

function saveAndRestore(context) {
  const { code, random } = context;
  const count = random.between(2, 5);
  for (let left = count; left > 0; left--) code.emit(0x50 + random.below(8)); // push
  if (random.oneIn(2)) dataInstruction(context);
  for (let left = count; left > 0; left--) {
    const register = random.pick(FREE_REGISTERS);
    code.emit(0x58 + register); // pop
    record(code, register);
  }
}

/** Accesses a few bytes apart, as to a structure's fields, through a pointer that moves between them. */
function neighbours(context) {
  const { code, random } = context;
  const anySize = () => random.pick([[], code.native, code.native, [0x66]]);
  const small = () => random.between(-24, 24) & 0xff;
  const at = (reg, base) => {
    const in16 = { [POINTER]: 7, [RSI]: 4 };
    return [0x40 | (reg << 3) | (code.codeSize === 2 ? in16[base] : base), small()];
  };
  if (random.oneIn(2)) aimPointer(context);
  code.emit(random.pick([[], code.native]), 0x8d, at(RSI, POINTER)); // lea
  for (let left = random.between(2, 6); left > 0; left--) {
    const [register, base] = [random.below(3), random.pick([POINTER, RSI, RSI])];
    const addressSize = code.codeSize === 8 && random.oneIn(8) ? [0x67] : [];
    // add, sub, mov and xchg, to and from memory
    code.emit(
      addressSize,
      anySize(),
      random.pick([0x00, 0x01, 0x03, 0x2b, 0x89, 0x8a, 0x8b, 0x87]),
      at(register, base),
    );
    if (random.oneIn(2)) record(code, register);
    if (random.oneIn(4)) code.emit(anySize(), 0x83, direct(random.pick([0, 5]), RSI), small()); // add or sub
    if (random.oneIn(8)) code.emit(anySize(), 0x8d, at(RSI, base)); // lea
  }
}

export const IDIOMS = [
  aimPointer,
  constant,
  stir,
  stir,
  stir,
  readFlags,
  throughStack,
  saveAndRestore,
  neighbours,
];
