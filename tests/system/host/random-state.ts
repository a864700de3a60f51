/** A random starting state, before anything is arranged for one instruction. */
import {
  type CodeSize,
  CS,
  DS,
  ES,
  FS,
  GS,
  type Instruction,
  SS,
} from '../../../emulator-worker/cpu/decode/instruction.ts';
import type { Random } from '../../instructions/random.ts';
import {
  CODE_SEGMENTS,
  DATA_16,
  DATA_32,
  FLAT_DATA,
  FS_DATA,
  FX,
  GS_DATA,
  RECORD,
  RESTRICTED_DATA,
} from './layout.ts';
import { FLAG, STATUS_FLAGS, State, selectorAt } from './state.ts';
import { type ValueKind, values } from './values.ts';

const INTEGER_KINDS: ValueKind[] = ['bytes', 'words', 'doublewords', 'quadwords'];
const EXCEPTIONS = 0x3f;
const MXCSR = { masksShift: 7, default: 0x1f80, modes: 0xe040 };
const X87 = { reservedOne: 0x40, topAndConditions: 0x7f00, errorSummaryAndBusy: 0x8080 };

export function isX87({ opcode, mnemonic }: Instruction): boolean {
  return mnemonic.startsWith('f') && (opcode >= 0xd8 || mnemonic === 'fwait');
}

/** The type of number that an instruction reads from vector registers and memory. */
export function sourceKind(instruction: Instruction, random: Random): ValueKind {
  const { mnemonic, operands } = instruction;
  if (isX87(instruction)) {
    const size = operands[0]?.size;
    if (mnemonic === 'fbld') return 'decimal';
    if (mnemonic.startsWith('fi')) return size === 2 ? 'words' : size === 4 ? 'doublewords' : 'quadwords';
    return size === 4 ? 'singles' : size === 8 ? 'doubles' : 'extended';
  }
  if (/^pcmp.str/.test(mnemonic)) return 'text';
  const [sourceType] = mnemonic.split('2');
  if (/^(?!p|mov|cmps$).*[ps]s$/.test(sourceType)) return 'singles';
  if (/^(?!p|mov).*[ps]d$/.test(sourceType)) return 'doubles';
  return random.pick(INTEGER_KINDS);
}

/** Most programs mask every exception, so most cases do. */
function exceptionMasks(random: Random): number {
  return random.oneIn(4) ? random.below(EXCEPTIONS + 1) : EXCEPTIONS;
}

export function randomMxcsr(random: Random): number {
  const flags = random.pick([0, 0, 0x20, EXCEPTIONS, random.below(EXCEPTIONS + 1)]);
  if (random.oneIn(2)) return MXCSR.default | flags;
  return (random.uint32() & MXCSR.modes) | (exceptionMasks(random) << MXCSR.masksShift) | flags;
}

export function randomControlWord(random: Random): number {
  const precision = random.pick([0, 2, 3, 3]);
  return X87.reservedOne | exceptionMasks(random) | (precision << 8) | (random.below(4) << 10);
}

/** Fills an FXSAVE area. */
export function fillFloatState(area: Buffer, kind: ValueKind, forX87: boolean, random: Random): void {
  const control = randomControlWord(random);
  const allowed = random.oneIn(20) ? EXCEPTIONS : control & EXCEPTIONS;
  const raised = random.oneIn(3) ? random.uint32() & allowed : 0;
  const status =
    (random.uint32() & X87.topAndConditions) | raised | (raised & ~control ? X87.errorSummaryAndBusy : 0);
  // Usually there is something in each register but the one that a push would fill.
  const nextToFill = ((status >> 11) + 7) & 7;
  area.writeUInt16LE(control, FX.control);
  area.writeUInt16LE(status, FX.status);
  area[FX.tags] = random.oneIn(8) ? random.below(256) : ~(1 << nextToFill);
  area.writeUInt32LE(randomMxcsr(random), FX.mxcsr);
  area.set(values(forX87 ? 'extended' : kind, FX.xmm - FX.st, random), FX.st);
  area.set(values(kind, FX.end - FX.xmm, random), FX.xmm);
}

function fillSelectors(state: State, codeSize: CodeSize, random: Random): void {
  const usual = codeSize === 8 ? FLAT_DATA : codeSize === 2 ? DATA_16 : DATA_32;
  const data = (): number =>
    (codeSize !== 8 && random.oneIn(16) ? random.pick(RESTRICTED_DATA) : usual).selector;
  const stack = codeSize !== 8 && random.oneIn(6) ? random.pick([DATA_16, DATA_32]) : usual;
  state.write(selectorAt(CS), 2, CODE_SEGMENTS[codeSize].selector);
  state.write(selectorAt(SS), 2, stack.selector);
  state.write(selectorAt(DS), 2, data());
  state.write(selectorAt(ES), 2, data());
  state.write(RECORD.FS_BASE, 8, FS_DATA.base);
  state.write(RECORD.GS_BASE, 8, GS_DATA.base);
  if (codeSize === 8) return;
  state.write(selectorAt(FS), 2, FS_DATA.selector);
  state.write(selectorAt(GS), 2, GS_DATA.selector);
}

export function randomState(codeSize: CodeSize, kind: ValueKind, forX87: boolean, random: Random): State {
  const state = new State();
  state.bytes.set(values('quadwords', RECORD.RIP, random), RECORD.REGISTERS);
  state.bytes.set(values(kind, RECORD.WINDOW_BYTES, random), RECORD.WINDOW);
  state.flags = FLAG.IF | (random.uint32() & (STATUS_FLAGS | FLAG.DF));
  fillSelectors(state, codeSize, random);
  fillFloatState(state.bytes.subarray(RECORD.FXSAVE_AREA), kind, forX87, random);
  return state;
}
