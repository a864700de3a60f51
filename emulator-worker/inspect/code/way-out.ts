/**
 * Unwinds a function that has no call-frame information, such as a trap's entry in assembly, by reading ahead to
 * its `ret`, `iret` or `sysret` and seeing what that would pop.
 */
import { RCX, RDX, RSP } from '../../cpu/decode/instruction.ts';
import {
  type Activation,
  callBefore,
  instructionOf,
  ownAddress,
  type Program,
  resumeAddress,
  SYSTEM_CALL_BYTES,
} from './activation.ts';
import { DryRun } from './dry-run.ts';
import { addressAfter, type Instruction } from './instruction.ts';
import { interruptedBy } from './trap-frame.ts';

interface Path {
  readonly address: bigint;
  readonly run: DryRun;
  /** It ran on into the next symbol: after a call that never returns, or from one label to another. */
  readonly strayed: boolean;
  /** Where it has pushed constants. */
  readonly constants: readonly bigint[];
}

const MAX_INSTRUCTIONS = 600;
const PARAGRAPH = 16n;

/** RIP, CS, RFLAGS, RSP and SS. */
const TRAP_FRAME_WORDS = 5;

/**
 * A kernel enters user mode for the first time through a frame that it makes up, with a constant for CS. Nobody
 * waits there, unless the frame is a `syscall` handler's way back. A return address may lie under it.
 */
function byIret(
  program: Program,
  from: Activation,
  { run, strayed, constants }: Path,
): Activation | undefined {
  const { registers, sp } = run;
  const word = BigInt(from.bits / 8);
  const target = interruptedBy(program.cpu, { ...from, registers }, sp, (index) => run.word(index));
  if (!constants.includes(sp + word)) return target;
  const before = target && instructionOf(program, target, resumeAddress(target) - SYSTEM_CALL_BYTES);
  if (target && before?.mnemonic === 'syscall') return { ...target, waitsFor: 'system-call' };
  const ip = run.word(TRAP_FRAME_WORDS);
  if (ip === undefined || strayed) return undefined;
  const above = sp + BigInt(TRAP_FRAME_WORDS + 1) * word;
  const caller: Activation = { ...from, ip, registers: registers.with(RSP, above), waitsFor: 'call' };
  return callBefore(program, caller) && caller;
}

function leave(program: Program, from: Activation, exit: Instruction, path: Path): Activation | undefined {
  const { run, strayed } = path;
  const { mnemonic, stackChange } = exit;
  const { registers } = run;
  if (mnemonic.startsWith('iret')) return byIret(program, from, path);
  if (mnemonic.startsWith('sys')) {
    const isSysret = mnemonic.startsWith('sysret');
    const ip = registers[isSysret ? RCX : RDX];
    if (ip === undefined) return undefined;
    const user = { bits: mnemonic.endsWith('q') ? 64 : 32, ring: 3, codeBase: 0n, stackBase: 0n } as const;
    return {
      ...user,
      ip,
      registers: isSysret ? registers : registers.with(RSP, registers[RCX]),
      waitsFor: 'system-call',
    };
  }
  const ip = run.word(0);
  if (ip === undefined || strayed) return undefined;
  const far = mnemonic === 'retf' && !program.cpu.protectedMode;
  const caller: Activation = {
    ...from,
    ip,
    codeBase: far ? (run.word(1) ?? 0n) * PARAGRAPH : from.codeBase,
    registers: registers.with(RSP, run.sp + BigInt(stackChange)),
    waitsFor: 'call',
  };
  return callBefore(program, caller) && caller;
}

export function callerByCode(program: Program, from: Activation): Activation | undefined {
  const symbolStart = (address: bigint): bigint | undefined => program.symbols.symbolAt(address)?.start;
  const crosses = (last: bigint, next: bigint): boolean => symbolStart(last) !== symbolStart(next);
  const address = resumeAddress(from);
  const paths: Path[] = [
    {
      address,
      run: new DryRun(program.cpu, from),
      strayed: crosses(ownAddress(from), address),
      constants: [],
    },
  ];
  const seen = new Set<bigint>();
  for (let path = paths.pop(); path && seen.size < MAX_INSTRUCTIONS; path = paths.pop()) {
    const instruction = seen.has(path.address) ? undefined : instructionOf(program, from, path.address);
    seen.add(path.address);
    // `int3` is what linkers fill gaps with.
    if (!instruction || instruction.flow === 'invalid' || instruction.mnemonic === 'int3') continue;
    const { flow, target } = instruction;
    if (flow === 'return') {
      const caller = leave(program, from, instruction, path);
      if (caller) return caller;
      continue;
    }
    path.run.execute(instruction);
    const pushesConstant = instruction.stackChange < 0 && instruction.operands[0]?.kind === 'immediate';
    const constants = pushesConstant ? [...path.constants, path.run.sp] : path.constants;
    if (target !== undefined && flow !== 'call')
      paths.push({ ...path, address: target, run: path.run.fork() });
    const next = addressAfter(instruction);
    if (flow !== 'jump')
      paths.push({ ...path, address: next, constants, strayed: path.strayed || crosses(path.address, next) });
  }
  return undefined;
}
