/**
 * Left to chance, most instructions would fault on a wild address or miss their interesting cases. These
 * arrangements give each a starting state in which it has something to do.
 */
import {
  type CodeSize,
  ES,
  RAX,
  RBP,
  RBX,
  RCX,
  RDI,
  RDX,
  RSI,
  RSP,
} from '../../../emulator-worker/cpu/decode/instruction.ts';
import type { Random } from '../../instructions/random.ts';
import { WITH_LEGACY_CODE } from './features.ts';
import { CODE_SEGMENTS, FLAT_DATA, FX, HIGH_REGION, LOW_REGION, REGION } from './layout.ts';
import { anySelector, chooseLanding, chooseTarget, memoryOperand, STRING_INSTRUCTION } from './program.ts';
import { fillFloatState, randomControlWord, randomMxcsr } from './random-state.ts';
import type { Scene } from './scene.ts';
import { FLAG, registerAt, STATUS_FLAGS, stAt } from './state.ts';
import { edgeInteger, type ValueKind, values } from './values.ts';

type Arrangement = (scene: Scene, random: Random) => void;

const XSAVE_HEADER = 512;
const XSAVE_BYTES = 576;
const EXTENDED_BIAS = 0x3fff;

/** A selector, and the offset of a landing place within it. */
function farTarget(size: number, random: Random, mayBeBad = true): [selector: number, offset: number] {
  const codeSize = random.pick<CodeSize>(!WITH_LEGACY_CODE ? [8] : size === 2 ? [2, 4] : [2, 4, 8]);
  const region = codeSize !== 8 ? 0 : size === 8 ? HIGH_REGION : LOW_REGION;
  return [
    mayBeBad && random.oneIn(5) ? anySelector(random) : CODE_SEGMENTS[codeSize].selector,
    region + chooseLanding(random),
  ];
}

function nearTarget({ state }: Scene, random: Random): bigint {
  return state.rip + BigInt(chooseLanding(random) - REGION.CODE_START);
}

function fillStack(scene: Scene, random: Random, slots: (number | bigint)[]): void {
  const { operandSize } = scene.instruction;
  const top = scene.aimStack(random);
  for (const [i, slot] of slots.entries()) scene.state.write(top + i * operandSize, operandSize, slot);
}

function setFarPointer(scene: Scene, [selector, offset]: [number, number | bigint]): void {
  const pointer = memoryOperand(scene.instruction);
  if (pointer) scene.set(pointer, (BigInt(selector) << BigInt(8 * (pointer.size - 2))) | BigInt(offset));
}

const strings: Arrangement = (scene, random) => {
  const { operandSize, addressSize, segment, repeat } = scene.instruction;
  const source = chooseTarget(operandSize, random);
  const destination = random.oneIn(3) ? source + random.between(-9, 9) : chooseTarget(operandSize, random);
  scene.aimRegister(RSI, segment, source);
  scene.aimRegister(RDI, ES, destination);
  if (repeat !== 'none')
    scene.state.setRegister(RCX, addressSize, random.between(1, random.pick([2, 20, 200])));
  if (repeat !== 'none' && addressSize !== 4 && random.oneIn(8)) scene.state.setRegister(RCX, addressSize, 0);
};

const division: Arrangement = (scene, random) => {
  const { operandSize, mnemonic } = scene.instruction;
  if (random.oneIn(3)) return;
  const negative = mnemonic === 'idiv' && random.oneIn(2);
  const highHalf = operandSize === 1 ? registerAt(RAX) + 1 : registerAt(RDX);
  const magnitude = random.oneIn(2) ? 0n : random.bits(random.between(1, 8 * operandSize));
  scene.state.write(highHalf, operandSize, negative ? ~magnitude : magnitude);
};

const saveArea: Arrangement = (scene, random) => {
  const { mnemonic, operands } = scene.instruction;
  // Asking for more would bring in whatever else the host has.
  scene.state.setRegister(RAX, 4, random.below(4));
  scene.state.setRegister(RDX, 4, 0);
  const start = scene.locate(operands[0], XSAVE_BYTES);
  if (start === undefined) return;
  const area = scene.state.bytes.subarray(start, start + XSAVE_BYTES);
  area.fill(0, XSAVE_HEADER);
  area[XSAVE_HEADER] = random.below(4);
  if (!mnemonic.endsWith('rstor')) return;
  fillFloatState(area, 'quadwords', true, random);
  if (random.oneIn(10)) area[random.pick([FX.mxcsr + 3, XSAVE_HEADER + 8, XSAVE_HEADER + 16])] = 1;
};

/** Gives ST(0) an exponent in this range, unless it holds a zero, an infinity or a NaN. */
function limitExponent({ state }: Scene, random: Random, low: number, high: number): void {
  const signAndExponent = state.bytes.readUInt16LE(stAt(0) + 8);
  const exponent = signAndExponent & 0x7fff;
  if (exponent === 0 || exponent === 0x7fff) return;
  state.bytes.writeUInt16LE(
    signAndExponent - exponent + EXTENDED_BIAS + random.between(low, high),
    stAt(0) + 8,
  );
}

const ARRANGEMENTS: [RegExp, Arrangement][] = [
  [STRING_INSTRUCTION, strings],
  [/^i?div$/, division],
  [/^f?x(save|rstor)$/, saveArea],
  [/^xlat$/, (scene, random) => scene.aimRegister(RBX, scene.instruction.segment, chooseTarget(0, random))],
  [
    /^maskmov/,
    (scene, random) =>
      scene.aimRegister(RDI, scene.instruction.segment, chooseTarget(0, random) + random.below(8)),
  ],
  [/^(enter|leave)$/, (scene, random) => scene.aimStack(random, RBP)],
  [
    /^(loop|jcxz)/,
    ({ state, instruction }, random) =>
      state.setRegister(RCX, random.pick([2, instruction.addressSize]), random.below(3)),
  ],
  [/^(call|jmp)$/, (scene, random) => scene.set(scene.instruction.operands[0], nearTarget(scene, random))],
  [/^ret$/, (scene, random) => fillStack(scene, random, [nearTarget(scene, random)])],
  [
    /^(call|jmp)f$/,
    (scene, random) => {
      setFarPointer(scene, farTarget(scene.instruction.operandSize, random));
      const { state, stackSize } = scene;
      // The same place on the stack, at an address that 32-bit code can use too.
      if (stackSize === 8 && memoryOperand(scene.instruction)?.base !== RSP && random.oneIn(2))
        state.setRegister(RSP, 8, state.register(RSP) - BigInt(HIGH_REGION - LOW_REGION));
    },
  ],
  [
    /^retf$/,
    (scene, random) => fillStack(scene, random, farTarget(scene.instruction.operandSize, random).reverse()),
  ],
  [
    /^iret$/,
    (scene, random) => {
      const stack = random.oneIn(4) ? anySelector(random) : FLAT_DATA.selector;
      // With two things wrong, models differ in which they report.
      const [selector, offset] = farTarget(
        scene.instruction.operandSize,
        random,
        stack === FLAT_DATA.selector,
      );
      fillStack(scene, random, [
        offset,
        selector,
        random.uint32() & (STATUS_FLAGS | FLAG.DF | FLAG.IF),
        random.bits(31),
        stack,
      ]);
    },
  ],
  [
    /^l[defgs]s$/,
    (scene, random) =>
      setFarPointer(scene, [anySelector(random), random.bits(8 * scene.instruction.operandSize)]),
  ],
  [
    /^(mov|pop)$/,
    (scene, random) => {
      const [destination, source] = scene.instruction.operands;
      if (destination.kind !== 'segment') return;
      if (source) scene.set(source, anySelector(random));
      else fillStack(scene, random, [anySelector(random)]);
    },
  ],
  [
    /^(lar|lsl|verr|verw)$/,
    (scene, random) => {
      const { operands } = scene.instruction;
      scene.set(operands[operands.length - 1], anySelector(random));
    },
  ],
  [
    /^bt[crs]?$/,
    (scene, random) => {
      const [base, offset] = scene.instruction.operands;
      if (base.kind === 'memory') scene.set(offset, random.between(-1500, 1500));
    },
  ],
  [
    /^cmpxchg/,
    (scene, random) => {
      const [destination, source] = scene.instruction.operands;
      const size = source ? destination.size : destination.size / 2;
      const half = (register: number): bigint => scene.state.read(registerAt(register), size);
      if (random.oneIn(2)) scene.set(destination, half(RAX) | (half(RDX) << BigInt(8 * size)));
    },
  ],
  [
    /^ps(ll|rl|ra)[wdq]$/,
    (scene, random) => {
      const count = scene.locate(scene.instruction.operands[1]);
      if (count !== undefined && !random.oneIn(4))
        scene.state.write(count, 8, random.below(random.pick([17, 66])));
    },
  ],
  [
    /^pcmpestr/,
    ({ state, instruction }, random) => {
      for (const register of [RAX, RDX]) {
        if (!random.oneIn(5))
          state.setRegister(register, Math.max(4, instruction.operandSize), random.between(-18, 18));
      }
    },
  ],
  [
    /^wr[fg]sbase$/,
    (scene, random) => scene.set(scene.instruction.operands[0], edgeInteger(random, random.pick([46, 64]))),
  ],
  // Bit 17 is left alone: it is reserved on Intel, and allows misaligned operands on AMD.
  [
    /^ldmxcsr$/,
    (scene, random) =>
      scene.set(scene.instruction.operands[0], randomMxcsr(random) | (random.oneIn(8) ? 1 << 20 : 0)),
  ],
  [
    /^fldcw$/,
    (scene, random) => random.oneIn(2) && scene.set(scene.instruction.operands[0], randomControlWord(random)),
  ],
  // Outside these ranges the results are undefined.
  [/^f2xm1$/, (scene, random) => limitExponent(scene, random, random.pick([-4, -70]), -1)],
  [/^fyl2xp1$/, (scene, random) => limitExponent(scene, random, random.pick([-6, -70]), -3)],
];

const USES_STACK = /^(push|pop(?!cnt)|call|enter)/;

/** Equal and nearly equal operands: a comparison that holds, a difference that cancels. */
function relateOperands(scene: Scene, random: Random): void {
  const [first, second] = scene.instruction.operands;
  if (first === undefined || (second === undefined && first.kind !== 'x87')) return;
  const size = Math.min(first.size, second?.size ?? first.size, 16);
  const from = scene.locate(first);
  const to = second ? scene.locate(second) : stAt(0);
  if (from === undefined || to === undefined) return;
  scene.state.bytes.copyWithin(to, from, from + size);
  if (random.oneIn(2))
    scene.state.bytes[to + random.pick([0, size - 1, random.below(size)])] ^= random.pick([1, 0x80]);
}

export function arrange(scene: Scene, kind: ValueKind, random: Random): void {
  const { instruction, state } = scene;
  const memory = memoryOperand(instruction);
  const related = random.oneIn(6);
  if (related && !memory) relateOperands(scene, random);
  if (USES_STACK.test(instruction.mnemonic)) scene.aimStack(random);
  if (memory) {
    scene.aimMemory(memory, random);
    const start = scene.locate(memory);
    if (start !== undefined) state.bytes.set(values(kind, memory.size, random), start);
    if (related && instruction.operands[1] === memory) relateOperands(scene, random);
  }
  ARRANGEMENTS.find(([pattern]) => pattern.test(instruction.mnemonic))?.[1](scene, random);
}
