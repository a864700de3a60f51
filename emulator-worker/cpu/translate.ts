/** From the bytes of a basic block to its steps. It reads RAM directly, so it fills no TLB and raises no fault. */
import { PAGE_BYTES, RAM_BASE } from '../bus/ram.ts';
import { decode } from './decode/decoder.ts';
import { CS, type DecodeFailure, type Instruction, MAX_INSTRUCTION_BYTES } from './decode/instruction.ts';
import { generalProtection, invalidOpcode, NotImplemented } from './fault.ts';
import { Builder, type Semantics } from './ir/builder.ts';
import type { Exit } from './ir/control.ts';
import type { KnownFlags } from './ir/flags.ts';
import { faulting, helper } from './ir/helper.ts';
import type { Step } from './ir/micro-op.ts';
import { fetchDiffers } from './ir/ops/memory.ts';
import type { Mode } from './mode.ts';
import { breakHere } from './probes/in-generated-code.ts';
import { semantics } from './semantics/index.ts';

const MAX_BLOCK_INSTRUCTIONS = 48;

export interface Source {
  /** The offset of the first byte in `Ram.bytes`. */
  readonly address: number;
  readonly mode: Mode;
  /** For one instruction that runs over the end of its page: the offset of the page that holds the rest. */
  readonly following: number | undefined;
  /** The offsets in its page at which a breakpoint may be set. */
  readonly marks: ReadonlySet<number> | undefined;
}

export interface Translated {
  readonly steps: readonly Step[];
  readonly exit: Exit;
  readonly instructions: number;
  /** How many bytes the translation depends on. */
  readonly length: number;
  /** What is known of the flags at the end. */
  readonly flags: KnownFlags | undefined;
}

/** Thrown by an instruction whose second page is no longer the one that it was translated from. */
export const STALE_TRANSLATION = Symbol('stale translation');

const fetchFollowingPage = helper((cpu, call) => {
  if (cpu.mmu.fetch(call.address(0)) !== call.number(1)) throw STALE_TRANSLATION;
});

const failures = {
  invalid: faulting(() => invalidOpcode({ rule: 'invalid-instruction' })),
  'too-long': faulting(() => generalProtection(0, { rule: 'instruction-too-long' })),
};

const notImplemented = helper((cpu) => {
  throw new NotImplemented(`the instruction at 0x${cpu.rip.toString(16)}`);
});

const missing: Semantics = (ir) => ir.raise(notImplemented);
const SEMANTICS = new Map(Object.entries(semantics));

function decodeAt(
  ram: Uint8Array,
  { address, mode, following }: Source,
  at: number,
): Instruction | DecodeFailure {
  const pageEnd = address - (address % PAGE_BYTES) + PAGE_BYTES;
  if (following === undefined) return decode(ram, at, pageEnd, mode.codeSize);
  const joined = new Uint8Array(pageEnd - at + MAX_INSTRUCTION_BYTES);
  joined.set(ram.subarray(at, pageEnd));
  joined.set(ram.subarray(following, following + MAX_INSTRUCTION_BYTES), pageEnd - at);
  return decode(joined, 0, joined.length, mode.codeSize);
}

/** Undefined if the first instruction needs a following page and none is given. */
export function translate(ram: Uint8Array, source: Source, flags?: KnownFlags): Translated | undefined {
  const { address, mode, following, marks } = source;
  const ir = new Builder(mode, flags);
  const start = address % PAGE_BYTES;
  let instructions = 0;
  let end = start;
  while (!ir.exit && end < PAGE_BYTES && instructions < MAX_BLOCK_INSTRUCTIONS) {
    const instruction = decodeAt(ram, source, address + end - start);
    if (instruction === 'truncated') break;
    const reach =
      following === undefined ? Math.min(PAGE_BYTES - end, MAX_INSTRUCTION_BYTES) : MAX_INSTRUCTION_BYTES;
    const length = typeof instruction === 'string' ? reach : instruction.length;
    ir.startInstruction(end, length);
    ir.hasBreakpoint = marks?.has(end) ?? false;
    if (ir.hasBreakpoint) breakHere(ir);
    if (!mode.flatCode) ir.checkLimit(typeof instruction === 'string' ? end : end + length - 1);
    if (following !== undefined) {
      const linear = ir.zeroExtend(
        ir.linearAddress(CS, ir.codeAddress(PAGE_BYTES)),
        mode.codeSize === 8 ? 8 : 4,
      );
      ir.callIf(
        ir.compute(fetchDiffers, [linear, RAM_BASE + following]),
        fetchFollowingPage,
        linear,
        following,
      );
    }
    if (typeof instruction === 'string') ir.raise(failures[instruction]);
    else ir.apply(SEMANTICS.get(instruction.mnemonic) ?? missing, instruction);
    ir.finishInstruction();
    instructions++;
    end += length;
  }
  if (instructions === 0) return undefined;
  const exit = ir.exit ?? ir.fallThrough();
  return { steps: ir.steps, exit, instructions, length: end - start, flags: ir.flags.known };
}
