/** Runs guest code until the slice is spent, translating and compiling on the way. */
import type { Ram } from '../bus/ram.ts';
import { type Block, Blocks } from './blocks.ts';
import type { Cpu } from './cpu.ts';
import { Fault } from './fault.ts';
import { Call, helpers } from './ir/helper.ts';
import { Compiler, type EngineName } from './jit/compiler.ts';
import { FILE } from './layout.ts';
import { REQUEST } from './linkage.ts';
import { canonical, FOUR_GIB } from './mmu/linear.ts';
import { BREAKPOINT } from './probes/in-generated-code.ts';
import { createRuntime, type Runtime } from './runtime.ts';
import type { Slice } from './slice.ts';
import { takeFault } from './system/exceptions.ts';
import { STALE_TRANSLATION } from './translate.ts';

const DETOUR_INSTRUCTIONS = 80_000;

/** The linear address of the next instruction. */
export function codeAddress({ file: { words, view }, mode }: Cpu): number {
  const low = words[FILE.origin / 4] + view.getUint16(FILE.offset, true);
  if (mode !== 'long') return (low + words[FILE.codeBase / 4]) >>> 0;
  return canonical((words[FILE.origin / 4 + 1] + (low >= FOUR_GIB ? 1 : 0)) | 0, low >>> 0, false);
}

export class Executor {
  readonly runtime: Runtime;
  readonly blocks: Blocks;

  private readonly slice: Slice;
  private readonly compiler: Compiler;
  private readonly call: Call;
  private readonly running: () => Cpu;
  /** What the last helper threw. */
  private thrown: unknown;

  constructor(ram: Ram, slice: Slice, engine: EngineName, running: () => Cpu) {
    this.slice = slice;
    this.running = running;
    this.call = new Call(ram.memory.buffer);
    this.runtime = createRuntime(ram.memory, (id) =>
      id < 0 ? this.supply(running(), id) : this.runHelper(id),
    );
    this.blocks = new Blocks(ram, (block) => {
      this.compiler.release(block);
      // The block may be the one that is running.
      slice.cut();
    });
    this.compiler = new Compiler(engine, ram, this.blocks, this.runtime);
  }

  /** Gives whether an instruction faulted. Throws `TripleFault`. */
  run(cpu: Cpu): boolean {
    const { slice } = this;
    let faulted = false;
    while (slice.budget > 0) {
      if (this.runtime.resume(0) === 0) continue;
      if (this.thrown instanceof Fault) {
        faulted = true;
        takeFault(cpu, this.thrown);
        continue;
      }
      if (this.thrown !== STALE_TRANSLATION && this.thrown !== BREAKPOINT) throw this.thrown;
      slice.count(-1);
      if (this.thrown === BREAKPOINT) slice.cut();
      else this.blocks.drop(this.blockAtRip(cpu));
    }
    return faulted;
  }

  /** Call only between slices. */
  dropTranslationsIfFull(): void {
    if (this.blocks.full || this.compiler.full) this.compiler.clear();
  }

  /** Answers a `REQUEST`. A fault in fetching belongs to the instruction that was to be fetched. */
  private supply(cpu: Cpu, request: number): number {
    const { blocks, compiler, slice } = this;
    const { probes } = cpu.board;
    const fetches = request === REQUEST.fetchPage || request === REQUEST.findBlock;
    // A breakpoint comes before the fetch, which may fill the TLB or fault.
    if (fetches && probes.breaksAt(cpu, slice.instructions)) {
      slice.cut();
      return 0;
    }
    probes.fetching = true;
    try {
      if (request === REQUEST.fetchPage) {
        cpu.mmu.fetch(codeAddress(cpu));
        return 0;
      }
      const block = request === REQUEST.findBlock ? this.blockAtRip(cpu) : blocks.atRecord(slice.hotBlock);
      if (block && request === REQUEST.findBlock) blocks.publish(block);
      else if (block && request === REQUEST.blockIsHot) compiler.onHot(block);
      else if (block) compiler.onHandOvers(block, this.progress(cpu));
      if (blocks.full || compiler.full) slice.cut();
      return 0;
    } catch (thrown) {
      if (!(thrown instanceof Fault)) throw thrown;
      slice.count(1);
      this.thrown = thrown;
      return 1;
    } finally {
      probes.fetching = false;
    }
  }

  /** In instructions. Hand-overs for first writes and lookouts pass by themselves, and must not seem frequent. */
  private progress({ board }: Cpu): number {
    return (
      this.slice.instructions + (board.physical.ram.firstWrites + board.probes.detours) * DETOUR_INSTRUCTIONS
    );
  }

  private blockAtRip(cpu: Cpu): Block {
    const { blocks } = this;
    const linear = codeAddress(cpu);
    const address = cpu.mmu.fetch(linear);
    const modeKey = cpu.file.words[FILE.mode / 4];
    const known = blocks.find(address, modeKey);
    if (known) return known;
    const block =
      blocks.create(address, modeKey) ??
      blocks.create(address, modeKey, cpu.mmu.fetch(cpu.mmu.nextPage(linear)));
    if (!block) throw new Error('An instruction is longer than two pages.');
    this.compiler.adopt(block);
    return block;
  }

  /** Nothing is thrown through Wasm's frames: that is slow, and they have nothing to add. */
  private runHelper(id: number): number {
    const { call } = this;
    try {
      const result = helpers[id].run(this.running(), call);
      if (typeof result === 'bigint') {
        call.result.setBigUint64(0, result, true);
      } else if (typeof result === 'number') {
        call.result.setUint32(0, result, true);
        call.result.setInt32(4, Math.floor(result / FOUR_GIB), true);
      } else if (result) {
        this.thrown = result;
        return 1;
      }
      return 0;
    } catch (thrown) {
      this.thrown = thrown;
      return 1;
    }
  }
}
