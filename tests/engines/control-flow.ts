/** Random routines with the shapes that a region compiler must get right. Every loop ends. */
import { RAX, RCX } from '../../emulator-worker/cpu/decode/instruction.ts';
import { direct, littleEndian } from './assembler.ts';
import { COUNTER, dataInstruction, record, SUM } from './data-instructions.ts';
import { aimPointer, IDIOMS, readFlags } from './idioms.ts';
import { ALIASES, AT } from './layout.ts';

const CONDITIONS = 16;
const GREATER = 15;
const [PUSH, POP] = [0x50, 0x58];

/** Often empty, so that flags and registers pass through a block untouched. */
function straight(context) {
  const { random, gadgets } = context;
  if (random.oneIn(2)) readFlags(context);
  for (let left = random.below(random.pick([2, 4, 8])); left > 0; left--) {
    if (gadgets.length > 0 && random.oneIn(6)) random.pick(gadgets)(context);
    else if (random.oneIn(3)) random.pick(IDIOMS)(context);
    else if (random.oneIn(8)) flagsMeet(context);
    else dataInstruction(context);
  }
  if (random.oneIn(3)) setFlags(context);
}

/** cmp, test, sub or add, of any size: a block's successor must not mistake one for another. */
function setFlags({ code, random }) {
  const opcode = random.pick([0x3a, 0x3b, 0x3b, 0x85, 0x2b, 0x02, 0x03]);
  code.emit(
    random.pick([[], [0x66], code.native]),
    opcode,
    direct(random.below(3), random.pick([SUM, random.below(8)])),
  );
}

function branch(context, label) {
  if (context.random.oneIn(2)) setFlags(context);
  context.code.branch(context.random.below(CONDITIONS), label);
}

/** Paths that set the flags in different ways meet, and the flags are read there. */
function flagsMeet(context) {
  const { code, random } = context;
  const meeting = {};
  for (let left = random.between(1, 3); left > 0; left--) {
    setFlags(context);
    code.branch(random.below(CONDITIONS), meeting);
  }
  setFlags(context);
  code.place(meeting);
  readFlags(context);
}

/** The label's address in one of the code's mappings. It leaves the flags alone. */
function loadAddress({ code, random }, register, label) {
  const size = code.codeSize;
  const alias = random.oneIn(2) ? random.pick(size === 8 ? ALIASES : ALIASES.slice(0, 1)) : 0n;
  const base = alias + BigInt(random.oneIn(4) ? AT.OTHER_CODE : AT.CODE);
  code.emit(code.native, 0xb8 + register, { size, value: () => base + BigInt(label.offset) });
}

function choice(context, depth) {
  const { code, random } = context;
  const [otherwise, end] = [{}, {}];
  branch(context, otherwise);
  sequence(context, depth);
  if (random.oneIn(2)) code.jump(end);
  code.place(otherwise);
  sequence(context, depth);
  code.place(end);
}

/** A loop that may be entered in its middle, which makes it irreducible, and left or restarted from there. */
function countedLoop(context, depth) {
  const { code, random } = context;
  const [top, middle, latch, end] = [{}, {}, {}, {}];
  code.emit(PUSH + COUNTER);
  code.load(COUNTER, random.between(1, depth === 0 ? 30 : 5));
  setFlags(context);
  if (random.oneIn(3)) branch(context, middle);
  code.place(top);
  if (random.oneIn(2)) readFlags(context);
  sequence(context, depth);
  if (random.oneIn(3)) branch(context, random.pick([latch, end]));
  code.place(middle);
  straight(context);
  code.place(latch);
  code.emit(0xff, direct(1, COUNTER)); // dec
  if (random.oneIn(4)) {
    const second = {};
    code.branch(GREATER ^ 1, end);
    branch(context, second);
    code.jump(top);
    code.place(second);
    code.jump(random.pick([top, middle]));
  } else {
    code.branch(GREATER, top);
  }
  code.place(end);
  code.emit(POP + COUNTER);
}

/** `loop` changes no flag, so the flags go round with it. */
function loopInstruction(context, depth) {
  const { code, random } = context;
  const [again, end] = [{}, {}];
  code.load(RCX, random.between(1, 8));
  const top = code.place();
  code.emit(PUSH + RCX);
  sequence(context, depth);
  code.emit(POP + RCX);
  code.emit(random.pick([0xe0, 0xe1, 0xe2, 0xe2]), code.relative(again, 1));
  code.jump(end);
  code.place(again);
  code.jump(top);
  code.place(end);
}

function indirectJump(context, depth) {
  const { code, random } = context;
  const targets = [{}, {}];
  loadAddress(context, RAX, targets[0]);
  loadAddress(context, RCX, targets[1]);
  code.emit(code.native, 0x0f, 0x40 + random.below(CONDITIONS), direct(RAX, RCX)); // cmov
  if (random.oneIn(3)) {
    code.emit(PUSH + RAX);
    code.emit(0xc3); // a return that no call predicted
  } else {
    code.emit(0xff, direct(4, RAX)); // jmp
  }
  for (const target of targets) {
    code.place(target);
    sequence(context, depth);
  }
}

function call(context) {
  const { code, random, routines } = context;
  if (routines.length === 0) return;
  const routine = random.pick(routines);
  if (routine.popsArgument) code.emit(PUSH + random.below(8));
  if (random.oneIn(4)) {
    loadAddress(context, RAX, routine);
    code.emit(0xff, direct(2, RAX));
  } else {
    code.emit(0xe8, code.relative(routine));
  }
}

/** A callee that returns elsewhere than its call predicts: perhaps to the same place in another mapping. */
function divertedReturn(context) {
  const { code, random } = context;
  const [callee, elsewhere, end] = [{}, {}, {}];
  code.emit(0xe8, code.relative(callee));
  const predicted = code.place();
  straight(context);
  code.jump(end);
  code.place(callee);
  code.emit(POP + RCX);
  loadAddress(context, RAX, random.oneIn(4) ? elsewhere : predicted);
  code.emit(code.native, 0x0f, 0x40 + random.below(CONDITIONS), direct(RAX, RCX)); // cmov
  code.emit(PUSH + RAX);
  code.emit(0xc3);
  code.place(elsewhere);
  straight(context);
  code.place(end);
  // Where it went shows in the address that a call pushes.
  code.emit(0xe8, littleEndian(0, Math.min(code.codeSize, 4)));
  code.emit(POP + RAX);
  record(code, RAX);
}

function recursion(context) {
  const { code, random } = context;
  const [self, bottom, end] = [{}, {}, {}];
  code.emit(PUSH + COUNTER);
  code.load(COUNTER, random.between(1, random.oneIn(8) ? 300 : 12));
  code.emit(0xe8, code.relative(self));
  code.jump(end);
  code.place(self);
  straight(context);
  code.emit(0xff, direct(1, COUNTER)); // dec
  code.branch(GREATER ^ 1, bottom);
  code.emit(0xe8, code.relative(self));
  straight(context);
  code.place(bottom);
  code.emit(0xc3);
  code.place(end);
  code.emit(POP + COUNTER);
}

const SHAPES = [
  choice,
  choice,
  countedLoop,
  countedLoop,
  loopInstruction,
  indirectJump,
  call,
  call,
  recursion,
  divertedReturn,
];

function sequence(context, depth) {
  straight(context);
  if (depth === 0) return;
  for (let left = context.random.below(3); left > 0; left--) {
    context.random.pick(SHAPES)(context, depth - 1);
    straight(context);
  }
}

/** A routine follows the last, or starts just before a page ends. */
function begin({ code, random }) {
  if (random.oneIn(2)) code.skipToPageEnd(random.below(120));
  return code.place();
}

function routine(context) {
  const { code, random } = context;
  const label = { ...begin(context), popsArgument: random.oneIn(6) };
  sequence(context, random.below(3));
  code.emit(label.popsArgument ? [0xc2, littleEndian(code.codeSize, 2)] : 0xc3);
  context.routines.push(label);
}

/** Some routines, and an endless loop that uses them. Returns the loop's offset. */
export function writeProgram(shared) {
  const context = { ...shared, routines: [] };
  const { code, random } = context;
  for (let left = random.below(3); left > 0; left--) routine(context);
  const top = begin(context);
  aimPointer(context);
  for (let left = random.between(1, 3); left > 0; left--) random.pick(SHAPES)(context, random.below(2));
  call(context);
  context.gadgets[0](context);
  straight(context);
  code.jump(top);
  return top.offset;
}
