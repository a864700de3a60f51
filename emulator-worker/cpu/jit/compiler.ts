/** Decides which blocks start regions, and compiles those in batches. */
import { MIB, type Ram } from '../../bus/ram.ts';
import { instantiate } from '../../wasm/module.ts';
import type { Block, Blocks } from '../blocks.ts';
import { type KnownFlags, sameKnowledge } from '../ir/flags.ts';
import type { Step } from '../ir/micro-op.ts';
import { RUNS_RECORD, TYPES } from '../linkage.ts';
import type { Runtime } from '../runtime.ts';
import { translate } from '../translate.ts';
import type { NodeCode } from './block-writer.ts';
import { ignoresIncomingFlags, withOneLimitCheck, withoutDeadSteps } from './dead-steps.ts';
import { exitsOf, Linker } from './links.ts';
import { formRegion, type Node } from './region.ts';
import { RegionWriter } from './region-writer.ts';
import { withSharedPages } from './shared-pages.ts';
import { withSlowPaths } from './slow-paths.ts';

/** `auto` compiles hot code; `compiled` compiles all code on first sight. */
export type EngineName = 'auto' | 'interpreter' | 'compiled';

/** Entries after which a block joins the next batch, and further entries after which it will wait no longer. */
const HOT = 1000;
const PATIENCE = 1500;
const NEARLY_HOT = HOT / 2;
/** A block inside a region is interpreted only after a hand-over, which is less reason to start another there. */
const COVERED = 2500;
/** A block that has been entered fewer times than this is left out of other blocks' regions. */
const WARM = 3;
const NEVER = 2 ** 31 - 1;
const FIRST_HEAT: Readonly<Record<EngineName, number>> = { auto: HOT, interpreter: NEVER, compiled: 0 };

/** After so many hand-overs by one block, the compiler looks at how fast they came. */
const HAND_OVERS = 512;

const BATCH = 24;
const MAX_BATCH = 96;
const ROOM_FOR_HOT_CODE = { wasmBytes: 10 * MIB, modules: 1500 };
/** On first sight each region is a module. One takes two memory mappings, of the 65,530 that Linux allows a process. */
const ROOM_FOR_ALL_CODE = { wasmBytes: 80 * MIB, modules: 10_000 };
/** Reading ahead stops at a block that so many regions have already. */
const MAX_COPIES = 3;
const TABLE_GROWTH = 1024;

interface Caution {
  lower(steps: readonly Step[], block: Block): readonly Step[];
  /** A block that hands over more often than once in this many instructions moves to the next. */
  readonly tolerance: number;
}

/** By a block's `caution`. Slow paths in place slow the whole loop down, so they take more to justify. */
const CAUTIONS: readonly Caution[] = [
  {
    lower: (steps, { mode }) =>
      withSharedPages(mode.flatCode ? steps : withOneLimitCheck(steps), mode.flatCode),
    tolerance: 20_000,
  },
  { lower: (steps) => steps, tolerance: 1000 },
  { lower: withSlowPaths, tolerance: 0 },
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
  private serial = 0;

  constructor(engine: EngineName, ram: Ram, blocks: Blocks, runtime: Runtime) {
    this.engine = engine;
    this.ram = ram;
    this.blocks = blocks;
    this.runtime = runtime;
  }

  /** Whether so much has been compiled that it is time to start afresh. */
  get full(): boolean {
    const room = this.engine === 'compiled' ? ROOM_FOR_ALL_CODE : ROOM_FOR_HOT_CODE;
    return this.wasmBytes > room.wasmBytes || this.modules > room.modules;
  }

  clear(): void {
    this.blocks.clear();
    this.wasmBytes = this.modules = this.serial = 0;
  }

  adopt(block: Block): void {
    this.blocks.records.warmUp(block.record, FIRST_HEAT[this.engine]);
    this.blocks.records.setPatience(block.record, HAND_OVERS);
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
    const frequent = Math.abs(now - block.patientSince) < HAND_OVERS * CAUTIONS[block.caution].tolerance;
    block.patientSince = now;
    this.blocks.records.setPatience(block.record, HAND_OVERS);
    if (!frequent) return;
    block.caution++;
    this.compile(new Map(block.regions.map((entry) => [entry, this.regionAt(entry)])));
  }

  /** A function that a region calls joins the batch if it is well on its way, so that the two can be linked. */
  private compileBatch(): void {
    const { blocks, waiting } = this;
    const covered = new Set<Block>();
    const regions = new Map<Block, Node[]>();
    for (const entry of waiting) {
      if (covered.has(entry)) continue;
      const nodes = this.regionAt(entry);
      regions.set(entry, nodes);
      for (const node of nodes) {
        if (node.returnTo === undefined) covered.add(node.block);
        for (const [, target] of regions.size < MAX_BATCH ? exitsOf(node, blocks) : []) {
          if (!target.run && blocks.records.entries(target.record) >= NEARLY_HOT) waiting.add(target);
        }
      }
    }
    waiting.clear();
    this.compile(regions);
  }

  private regionAt(entry: Block): Node[] {
    return formRegion(entry, (address) => this.neighbour(address, entry));
  }

  private compile(regions: Map<Block, Node[]>): void {
    const { blocks, runtime } = this;
    const exits = new Map([...regions.values()].flat().map((node) => [node, exitsOf(node, blocks)]));
    for (const [entry, nodes] of regions) this.enrol(entry, nodes);
    const targets = new Set([...exits.values()].flat().map(([, target]) => target));
    const linker = new Linker(blocks, [...regions.keys()], targets);
    const functions = [...regions].map(([entry, nodes]) => {
      const bodies = this.bodiesOf(nodes, (node) => linker.links(exits.get(node) ?? []));
      return {
        entry,
        name: regionName(entry),
        type: RUNS_RECORD,
        code: new RegionWriter(nodes, bodies).generate(),
      };
    });
    const module = { types: TYPES, imports: linker.imports, functions };
    const exports = instantiate(module, Object.assign(linker.values, runtime.imports));
    this.modules++;
    for (const { entry, name, code } of functions) {
      this.wasmBytes += code.length;
      entry.run = exports[name];
      entry.slot = this.takeSlot();
      runtime.table.set(entry.slot, entry.run);
      blocks.publish(entry);
    }
  }

  private enrol(entry: Block, nodes: readonly Node[]): void {
    const { records } = this.blocks;
    this.discardRegion(entry);
    records.setSerial(entry.record, ++this.serial);
    entry.members = [...new Set(nodes.map(({ block }) => block))];
    for (const member of entry.members) {
      member.regions = [...member.regions, entry];
      if (this.engine === 'auto') records.warmUp(member.record, COVERED);
    }
  }

  private discardRegion(entry: Block): void {
    if (entry.slot === 0) return;
    for (const member of entry.members) member.regions = member.regions.filter((other) => other !== entry);
    this.runtime.table.set(entry.slot, null);
    this.freeSlots.push(entry.slot);
    this.blocks.records.setSerial(entry.record, 0);
    entry.slot = 0;
    entry.run = undefined;
    entry.members = [];
  }

  /** Hot code follows the paths that have run. Compiling on first sight must read ahead. */
  private neighbour(address: number, entry: Block): Block | undefined {
    const { blocks } = this;
    const { modeKey } = entry;
    const known = blocks.find(address, modeKey);
    if (this.engine === 'auto')
      return known && blocks.records.entries(known.record) >= WARM ? known : undefined;
    if (known && known !== entry && known.regions.length >= MAX_COPIES) return undefined;
    const block = known ?? blocks.create(address, modeKey);
    if (block && !known) this.adopt(block);
    return block;
  }

  /** Translates the blocks again, each knowing what its predecessors leave in the flags. */
  private bodiesOf(nodes: readonly Node[], linksOf: (node: Node) => NodeCode['links']): NodeCode[] {
    const left: (KnownFlags | undefined)[] = [];
    return nodes.map((node) => {
      const { block, predecessors } = node;
      const [first, ...others] = predecessors.map(({ order }) => left[order]);
      const agreed = node.loop?.header !== node && others.every((other) => sameKnowledge(first, other));
      const translated = translate(this.ram.bytes, block, agreed ? first : undefined);
      if (!translated) throw new Error('A block changed without being dropped.');
      left.push(node.calls ? undefined : translated.flags);
      const steps = withoutDeadSteps(CAUTIONS[block.caution].lower(translated.steps, block));
      const records = this.blocks.records.instructionStarts(block.record, block.instructions);
      return { steps, records, links: linksOf(node), ignoresFlags: ignoresIncomingFlags(steps) };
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
