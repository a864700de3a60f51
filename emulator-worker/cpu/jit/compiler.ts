/** Decides which blocks start regions, and compiles those in batches. */
import { MIB, type Ram } from '../../bus/ram.ts';
import type { Code } from '../../wasm/code.ts';
import { instantiate } from '../../wasm/module.ts';
import type { Block, Blocks } from '../blocks.ts';
import { type KnownFlags, sameKnowledge } from '../ir/flags.ts';
import { TAKES_I32, TAKES_I64, TYPES } from '../linkage.ts';
import type { Runtime } from '../runtime.ts';
import { translate } from '../translate.ts';
import { ignoresIncomingFlags, withoutDeadSteps } from './dead-steps.ts';
import { formRegion, type Node } from './region.ts';
import { type NodeCode, RegionWriter } from './region-writer.ts';

/** `auto` compiles hot code; `compiled` compiles all code on first sight. */
export type EngineName = 'auto' | 'interpreter' | 'compiled';

/** Entries after which a block joins the next batch, and further entries after which it will wait no longer. */
const HOT = 400;
const PATIENCE = 1200;
/** A block inside a region is interpreted only after a hand-over, which is less reason to start another there. */
const COVERED = 3000;
const NEVER = 2 ** 31 - 1;
const FIRST_HEAT: Readonly<Record<EngineName, number>> = { auto: HOT, interpreter: NEVER, compiled: 0 };

const BATCH = 24;
const MAX_WASM_BYTES = 24 * MIB;
const MAX_MODULES = 8000;
const TABLE_GROWTH = 1024;

/** In the order of `FUNCTION`. */
const IMPORTS = [
  { name: 'helper', type: TAKES_I32 },
  { name: 'dispatch', type: TAKES_I64 },
  { name: 'interpret', type: TAKES_I32 },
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
    this.blocks.records.setHeat(block.record, FIRST_HEAT[this.engine]);
  }

  release(block: Block): void {
    this.waiting.delete(block);
    if (block.slot === 0) return;
    this.runtime.table.set(block.slot, null);
    this.freeSlots.push(block.slot);
  }

  /** The block's heat has run out. */
  onHot(block: Block): void {
    if (this.engine === 'interpreter') {
      this.adopt(block);
      return;
    }
    const urgent = this.engine === 'compiled' || this.waiting.has(block);
    this.waiting.add(block);
    this.blocks.records.setHeat(block.record, PATIENCE);
    if (urgent || this.waiting.size >= BATCH) this.compileBatch();
  }

  private compileBatch(): void {
    const covered = new Set<Block>();
    const regions: { entry: Block; code: Code }[] = [];
    for (const entry of this.waiting) {
      if (covered.has(entry)) continue;
      const nodes = formRegion(entry, (address) => this.neighbour(address, entry));
      for (const { block } of nodes) covered.add(block);
      regions.push({ entry, code: new RegionWriter(nodes, this.bodiesOf(nodes)).generate() });
    }
    this.waiting.clear();
    if (this.engine === 'auto')
      for (const { record } of covered) this.blocks.records.setHeat(record, COVERED);

    const functions = regions.map(({ code }, index) => ({ name: `r${index}`, type: TAKES_I32, code }));
    const exports = instantiate({ types: TYPES, imports: IMPORTS, functions }, this.runtime.imports);
    this.modules++;
    for (const [index, { entry, code }] of regions.entries()) {
      this.wasmBytes += code.length;
      entry.slot = this.takeSlot();
      this.runtime.table.set(entry.slot, exports[functions[index].name]);
      this.blocks.publish(entry);
    }
  }

  /** Hot code follows the paths that have run. Compiling on first sight must read ahead. */
  private neighbour(address: number, { modeKey }: Block): Block | undefined {
    const known = this.blocks.find(address, modeKey);
    if (known || this.engine !== 'compiled') return known;
    const block = this.blocks.create(address, modeKey);
    if (block) this.adopt(block);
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
      left.push(translated.flags);
      const steps = withoutDeadSteps(translated.steps);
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
