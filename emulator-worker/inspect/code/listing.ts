/** The code around an address, with its symbols and source lines. */
import type { Cpu } from '../../cpu/cpu.ts';
import { NO_SYMBOLS, type Place } from '../symbols/symbols.ts';
import { peekLinear } from '../walk.ts';
import { addressAfter, type Disassembler, type Instruction, type Reading } from './instruction.ts';
import { codeBits } from './position.ts';

export interface ListedInstruction extends Instruction {
  readonly place: Place;
}

export interface ListingRequest extends Reading {
  readonly address: bigint;
  /** How many instructions to list before the address, and from it on. */
  readonly before: number;
  readonly after: number;
}

const MAX_LISTED = 512;
/** A symbol that starts further back than this is not decoded from its start. */
const MAX_RUN_UP = 4096n;
/** Decoding from a wrong place falls into step within a few instructions, which are then left out. */
const GUESSED_RUN_UP = 96n;
const UNSURE_INSTRUCTIONS = 4;

/**
 * Instructions differ in length, so they cannot be read backwards. This reads forwards from the start of the
 * function, or else from the furthest place that leads to the address. It gives at least one, or none.
 */
function startsBefore(cpu: Cpu, disassembler: Disassembler, address: bigint, reading: Reading): bigint[] {
  const { symbols = NO_SYMBOLS, bits = codeBits(cpu) } = reading;
  const from = (start: bigint): bigint[] | undefined => {
    const length = Number(address - start);
    const bytes = start < 0n ? undefined : peekLinear(cpu.board.physical, cpu, start, length);
    if (bytes?.length !== length) return undefined;
    return disassembler.boundaries(bytes, bits)?.map((offset) => start + BigInt(offset));
  };
  const start = symbols.symbolAt(address - 1n)?.start;
  const known = start !== undefined && address - start <= MAX_RUN_UP ? from(start) : undefined;
  if (known) return known;
  for (let distance = GUESSED_RUN_UP; distance > 0n; distance--) {
    const guessed = from(address - distance);
    if (guessed)
      return guessed.length > 2 * UNSURE_INSTRUCTIONS ? guessed.slice(UNSURE_INSTRUCTIONS) : guessed;
  }
  return [];
}

/** Shorter than was asked for where the mapped memory ends, and empty if the address is not mapped. */
export function listCode(cpu: Cpu, disassembler: Disassembler, request: ListingRequest): ListedInstruction[] {
  const { address, symbols = NO_SYMBOLS } = request;
  const [before, after] = [request.before, request.after].map((count) => Math.min(count, MAX_LISTED));
  if (!disassembler.instructionAt(cpu, address, request)) return [];
  let starts: bigint[] = [];
  while (starts.length < before) {
    const earlier = startsBefore(cpu, disassembler, starts[0] ?? address, request);
    if (earlier.length === 0) break;
    starts = [...earlier.slice(starts.length - before), ...starts];
  }
  const listed: ListedInstruction[] = [];
  for (let next = starts[0] ?? address; listed.length < starts.length + after; ) {
    const instruction = disassembler.instructionAt(cpu, next, request);
    if (!instruction) break;
    listed.push({ ...instruction, place: symbols.locate(next) });
    next = addressAfter(instruction);
  }
  return listed;
}
