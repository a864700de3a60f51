/** Decides which blocks start regions, and compiles those in batches. */
import { MIB, type Ram } from '../../bus/ram.ts';
import type { Code } from '../../wasm/code.ts';
import { instantiate } from '../../wasm/module.ts';
import type { Block, Blocks } from '../blocks.ts';
import { type KnownFlags, sameKnowledge } from '../ir/flags.ts';
import type { Step } from '../ir/micro-op.ts';
import { SHARED_FUNCTIONS, TAKES_I32, TYPES } from '../linkage.ts';
import type { Runtime } from '../runtime.ts';
import { translate } from '../translate.ts';
import { ignoresIncomingFlags, withoutDeadSteps } from './dead-steps.ts';
import { formRegion, type Node } from './region.ts';
import { type NodeCode, RegionWriter } from './region-writer.ts';
import { withSharedPages } from './shared-pages.ts';
import { withSlowPaths } from './slow-paths.ts';

/** `auto` compiles hot code; `compiled` compiles all code on first sight. */
export type EngineName = 'auto' | 'interpreter' | 'compiled';

/** Entries after which a block joins the next batch, and further entries after which it will wait no longer. */
const HOT = 400;
const PATIENCE = 1200;
/** A block inside a region is interpreted only after a hand-over, which is less reason to start another there. */
const COVERED = 1500;
/** A block that has been entered fewer times than this is left out of other blocks' regions. */
const WARM = 3;
const NEVER = 2 ** 31 - 1;
const FIRST_HEAT: Readonly<Record<EngineName, number>> = { auto: HOT, interpreter: NEVER, compiled: 0 };

/** So many hand-overs by one block in so many instructions, and it is compiled with more caution. */
const HAND_OVERS = { count: 256, within: 256 * 500 };

const BATCH = 24;
const MAX_WASM_BYTES = 24 * MIB;
const MAX_MODULES = 8000;
const TABLE_GROWTH = 1024;

/** By a block's `caution`. */
const LOWERINGS: readonly ((steps: readonly Step[], block: Block) => readonly Step[])[] = [
  (steps, { mode }) => withSharedPages(steps, mode.flatCode),
  (steps) => steps,
  withSlowPaths,
];

export class Compiler {
  private readonly engine: EngineName;
  private readonly ram: Ram;
  private readonly blocks: Blocks;
  private readonly runtime: Runtime;
  private readonly waiting = new Set<Block>();
  private readonly freeSlots: number[] = [];
  private wasmBytes = 0;
  private modules = 0;

  constructor(engine: EngineName, ram: Ram, blocks: Blocks, runtime: Runtime) {
    this.engine = engine;
    this.ram = ram;
    this.blocks = blocks;
    this.runtime = runtime;
  }

  /** Whether so much has been compiled that it is time to start afresh. */
  get full(): boolean {
    return this.wasmBytes > MAX_WASM_BYTES || this.modules > MAX_MODULES;
  }

  clear(): void {
    this.blocks.clear();
    this.wasmBytes = this.modules = 0;
  }

  adopt(block: Block): void {
    this.blocks.records.warmUp(block.record, FIRST_HEAT[this.engine]);
    this.blocks.records.setPatience(block.record, HAND_OVERS.count);
  }

  /** The block has been dropped, and every region that it is part of goes with it. */
  release(block: Block): void {
    this.waiting.delete(block);
    for (const entry of [...block.regions]) {
      this.discardRegion(entry);
      if (entry.dropped) continue;
      this.adopt(entry);
      this.blocks.publish(entry);
    }
  }

  /** The block has been entered as often as it had to be. */
  onHot(block: Block): void {
    const { records } = this.blocks;
    if (this.engine === 'interpreter') {
      records.forgetEntries(block.record);
      return;
    }
    const urgent = this.engine === 'compiled' || this.waiting.has(block);
    this.waiting.add(block);
    records.warmUp(block.record, PATIENCE);
    if (urgent || this.waiting.size >= BATCH) this.compileBatch();
  }

  /** The block's patience with hand-overs has run out. `now` counts instructions. */
  onHandOvers(block: Block, now: number): void {
    const frequent = now - block.patientSince < HAND_OVERS.within;
    block.patientSince = now;
    this.blocks.records.setPatience(block.record, HAND_OVERS.count);
    if (!frequent || block.caution === LOWERINGS.length - 1) return;
    block.caution++;
    this.compile([...block.regions], false);
  }

  private compileBatch(): void {
    const entries = [...this.waiting];
    this.waiting.clear();
    this.compile(entries, true);
  }

  private compile(entries: readonly Block[], skipsCovered: boolean): void {
    const covered = new Set<Block>();
    const regions: { entry: Block; code: Code }[] = [];
    for (const entry of entries) {
      if (skipsCovered && covered.has(entry)) continue;
      const nodes = formRegion(entry, (address) => this.neighbour(address, entry));
      this.discardRegion(entry);
      entry.members = [...new Set(nodes.map(({ block }) => block))];
      for (const member of entry.members) {
        member.regions = [...member.regions, entry];
        covered.add(member);
      }
      regions.push({ entry, code: new RegionWriter(nodes, this.bodiesOf(nodes)).generate() });
    }
    if (this.engine === 'auto') for (const { record } of covered) this.blocks.records.warmUp(record, COVERED);

    const functions = regions.map(({ entry, code }) => ({ name: regionName(entry), type: TAKES_I32, code }));
    const exports = instantiate({ types: TYPES, imports: SHARED_FUNCTIONS, functions }, this.runtime.imports);
    this.modules++;
    for (const [index, { entry, code }] of regions.entries()) {
      this.wasmBytes += code.length;
      entry.slot = this.takeSlot();
      this.runtime.table.set(entry.slot, exports[functions[index].name]);
      this.blocks.publish(entry);
    }
  }

  private discardRegion(entry: Block): void {
    if (entry.slot === 0) return;
    for (const member of entry.members) member.regions = member.regions.filter((other) => other !== entry);
    this.runtime.table.set(entry.slot, null);
    this.freeSlots.push(entry.slot);
    entry.slot = 0;
    entry.members = [];
  }

  /** Hot code follows the paths that have run. Compiling on first sight must read ahead. */
  private neighbour(address: number, { modeKey }: Block): Block | undefined {
    const { blocks } = this;
    const known = blocks.find(address, modeKey);
    if (this.engine === 'auto')
      return known && blocks.records.entries(known.record) >= WARM ? known : undefined;
    const block = known ?? blocks.create(address, modeKey);
    if (block && !known) this.adopt(block);
    return block;
  }

  /** Translates the blocks again, each knowing what its predecessors leave in the flags. */
  private bodiesOf(nodes: readonly Node[]): NodeCode[] {
    const left: (KnownFlags | undefined)[] = [];
    return nodes.map((node) => {
      const { block, predecessors } = node;
      const [first, ...others] = predecessors.map(({ order }) => left[order]);
      const agreed = node.loop?.header !== node && others.every((other) => sameKnowledge(first, other));
      const translated = translate(this.ram.bytes, block, agreed ? first : undefined);
      if (!translated) throw new Error('A block changed without being dropped.');
      left.push(node.calls ? undefined : translated.flags);
      const steps = withoutDeadSteps(LOWERINGS[block.caution](translated.steps, block));
      const records = this.blocks.records.instructionStarts(block.record, block.instructions);
      return { steps, records, ignoresFlags: ignoresIncomingFlags(steps) };
    });
  }

  private takeSlot(): number {
    const free = this.freeSlots.pop();
    if (free !== undefined) return free;
    const first = this.runtime.table.grow(TABLE_GROWTH);
    for (let slot = first + TABLE_GROWTH - 1; slot > first; slot--) this.freeSlots.push(slot);
    return first;
  }
}

/** What a profiler calls it: the physical address and the mode. */
function regionName({ address, modeKey }: Block): string {
  return `region_${address.toString(16)}_${modeKey.toString(16)}`;
}
