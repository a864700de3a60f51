/** From an activation to the one that waits for it, by the best evidence that there is. */
import { MAX_INSTRUCTION_BYTES, RBP, RSP } from '../../cpu/decode/instruction.ts';
import type { Trap } from '../../cpu/probes/probe.ts';
import type { Recipe } from '../symbols/dwarf/frame-rules.ts';
import {
  type Activation,
  callBefore,
  ownAddress,
  type Program,
  resumeAddress,
  stackWord,
} from './activation.ts';
import { interruptedBy } from './trap-frame.ts';
import { callerByCode } from './way-out.ts';

export type Evidence = 'debug-information' | 'code' | 'trap-log' | 'frame-pointer' | 'guess';

export interface Unwound {
  readonly caller: Activation;
  readonly evidence: Evidence;
}

/** `traps` are those that the processor took lately, newest first. */
export interface Unwinding extends Program {
  readonly traps: readonly Trap[];
}

/** The x86-64 ABI numbers the first registers in an order of its own. The i386 ABI uses the processor's. */
const FROM_DWARF_64 = [0, 2, 1, 3, 6, 7, 5, 4, 8, 9, 10, 11, 12, 13, 14, 15];
const MAX_SCANNED_WORDS = 128;
const MAX_FRAME_BYTES = 1n << 20n;

/** The logged trap that would have pushed this activation's address: a fault's own, or the one after an `int`. */
export function trapOf(traps: readonly Trap[], interrupted: Activation): Trap | undefined {
  const address = resumeAddress(interrupted);
  return traps.find((trap) => {
    const distance = address - trap.address;
    return trap.source === 'software' ? distance > 0n && distance <= MAX_INSTRUCTION_BYTES : distance === 0n;
  });
}

function trapFrameAt({ cpu }: Unwinding, handler: Activation, slot: bigint): Activation | undefined {
  return interruptedBy(cpu, handler, slot, (index) =>
    stackWord(cpu, handler, slot + BigInt((index * handler.bits) / 8)),
  );
}

/** A handler written in C has a trap frame, perhaps under an error code, where a return address would be. */
function callerAt(unwinding: Unwinding, callee: Activation, slot: bigint): Activation | undefined {
  const word = BigInt(callee.bits / 8);
  const ip = stackWord(unwinding.cpu, callee, slot);
  if (ip === undefined) return undefined;
  const caller: Activation = {
    ...callee,
    ip,
    registers: callee.registers.with(RSP, slot + word),
    waitsFor: 'call',
  };
  const interrupted = trapFrameAt(unwinding, callee, slot);
  if (interrupted && trapOf(unwinding.traps, interrupted)) return interrupted;
  if (callBefore(unwinding, caller)) return caller;
  return interrupted ?? trapFrameAt(unwinding, callee, slot + word);
}

function byDebugInformation(unwinding: Unwinding, from: Activation): Activation | 'outermost' | undefined {
  const rules = unwinding.symbols.frameRules(ownAddress(from));
  if (!rules || rules.cfa === 'unknown' || from.bits === 16) return undefined;
  const numbered = (dwarf: number): number => (from.bits === 64 ? FROM_DWARF_64[dwarf] : dwarf);
  const follow = ({ base, offset, load }: Recipe, cfa?: bigint): bigint | undefined => {
    const start = base === 'cfa' ? cfa : from.registers[numbered(base)];
    const address = start === undefined ? undefined : BigInt.asUintN(from.bits, start + BigInt(offset));
    return load && address !== undefined ? stackWord(unwinding.cpu, from, address) : address;
  };
  const cfa = follow(rules.cfa);
  const returnRule = rules.registers.get(rules.returnAddress);
  if (returnRule === 'unknown') return 'outermost';
  const slot = returnRule?.load ? follow({ ...returnRule, load: false }, cfa) : undefined;
  if (slot === undefined) return undefined;
  const registers = [...from.registers];
  for (const [dwarf, rule] of rules.registers) {
    if (dwarf < rules.returnAddress)
      registers[numbered(dwarf)] = rule === 'unknown' ? undefined : follow(rule, cfa);
  }
  const caller = callerAt(unwinding, { ...from, registers }, slot);
  return caller?.waitsFor === 'call' ? { ...caller, registers: caller.registers.with(RSP, cfa) } : caller;
}

/** The frame pointer, if it points a little way up the stack. */
function framePointer({ registers }: Activation): bigint | undefined {
  const [sp, bp] = [registers[RSP], registers[RBP]];
  return sp !== undefined && bp !== undefined && bp >= sp && bp - sp < MAX_FRAME_BYTES ? bp : undefined;
}

function scan(
  from: Activation,
  end: bigint | undefined,
  look: (slot: bigint) => Activation | undefined,
): Activation | undefined {
  const sp = from.registers[RSP];
  for (let index = 0; sp !== undefined && index < MAX_SCANNED_WORDS; index++) {
    const slot = sp + BigInt((index * from.bits) / 8);
    if (end !== undefined && slot >= end) break;
    const found = look(slot);
    if (found) return found;
  }
  return undefined;
}

/** For a trap's entry that never returns. A function's frame would have hidden it only up to the frame pointer. */
function byTrapLog(unwinding: Unwinding, from: Activation): Activation | undefined {
  return scan(from, framePointer(from), (slot) => {
    const interrupted = trapFrameAt(unwinding, from, slot);
    return interrupted && trapOf(unwinding.traps, interrupted) && interrupted;
  });
}

function byFramePointer(unwinding: Unwinding, from: Activation): Activation | undefined {
  const bp = framePointer(from);
  if (bp === undefined) return undefined;
  const registers = from.registers.with(RBP, stackWord(unwinding.cpu, from, bp));
  return callerAt(unwinding, { ...from, registers }, bp + BigInt(from.bits / 8));
}

/** The first word that could be a return address, though it may be left from an earlier call. */
function byGuess(unwinding: Unwinding, from: Activation): Activation | undefined {
  return scan(from, undefined, (slot) => {
    const caller = callerAt(unwinding, from, slot);
    return caller?.waitsFor === 'call' ? caller : undefined;
  });
}

const WAYS = [
  ['debug-information', byDebugInformation],
  ['code', callerByCode],
  ['trap-log', byTrapLog],
  ['frame-pointer', byFramePointer],
  ['guess', byGuess],
] as const;

export function unwind(unwinding: Unwinding, from: Activation): Unwound | undefined {
  for (const [evidence, way] of WAYS) {
    const caller = way(unwinding, from);
    if (caller) return caller === 'outermost' ? undefined : { caller, evidence };
  }
  return undefined;
}
