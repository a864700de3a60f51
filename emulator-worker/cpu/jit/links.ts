/** Lets a region go straight to another that is compiled already, or with it, rather than through the dispatcher. */
import { PAGE_BYTES, RAM_BASE } from '../../bus/ram.ts';
import type { ModuleDescription, WasmFunction } from '../../wasm/module.ts';
import { I32, I64 } from '../../wasm/opcodes.ts';
import { get, i32, i64, loadAt, memory, NOT_ZERO, storeAt, write } from '../../wasm/pieces.ts';
import type { Block, Blocks } from '../blocks.ts';
import { HEADER } from '../interpreter/records.ts';
import { type Body, type Engine, scratch } from '../ir/micro-op.ts';
import { misses } from '../ir/ops/memory.ts';
import { FILE, TLB } from '../layout.ts';
import { RUNS_RECORD, SHARED_FUNCTIONS } from '../linkage.ts';
import type { Node } from './region.ts';

export interface Link {
  readonly target: Block;
  /** Of the target's region: a link is good only while the target's header still shows it. */
  readonly serial: number;
  readonly function: number;
}

/** The blocks outside its region that a node is known to lead to, by their offset from its page. */
export function exitsOf({ block, successors, calls }: Node, blocks: Blocks): [number, Block][] {
  const page = block.address - (block.address % PAGE_BYTES);
  return block.exit.targets.flatMap((offset): [number, Block][] => {
    if (!calls && successors.has(offset)) return [];
    const near = offset >= 0 && offset < PAGE_BYTES;
    const address = near ? page + offset : blocks.records.farTarget(block.lastRecord) - RAM_BASE;
    const plausible = near || (block.mode.flatCode && (address - offset) % PAGE_BYTES === 0);
    const target = plausible ? blocks.find(address, block.modeKey) : undefined;
    return target ? [[offset, target]] : [];
  });
}

/** Numbers the functions of one module: the runtime's, the regions that it imports, then its own. */
export class Linker {
  readonly imports: ModuleDescription['imports'];
  readonly values: Record<string, WasmFunction> = {};
  private readonly numbers = new Map<Block, number>();
  private readonly blocks: Blocks;

  constructor(blocks: Blocks, own: readonly Block[], wanted: Iterable<Block>) {
    const imports: { name: string; type: number }[] = [...SHARED_FUNCTIONS];
    for (const target of wanted) {
      if (!target.run || own.includes(target)) continue;
      const name = String(imports.length);
      this.values[name] = target.run;
      this.numbers.set(target, imports.push({ name, type: RUNS_RECORD }) - 1);
    }
    for (const [index, entry] of own.entries()) this.numbers.set(entry, imports.length + index);
    this.imports = imports;
    this.blocks = blocks;
  }

  links(exits: readonly [number, Block][]): Map<number, Link> {
    const links = new Map<number, Link>();
    for (const [offset, target] of exits) {
      const number = this.numbers.get(target);
      if (number === undefined) continue;
      links.set(offset, { target, serial: this.blocks.records.serial(target.record), function: number });
    }
    return links;
  }
}

/** Runs `direct` if the link is still good, with the origin set for its page. `direct` must not fall through. */
export function whenLinked(engine: Engine, offset: number, { target, serial }: Link, direct: Body): void {
  const { code } = engine;
  const [[entry], [page]] = [scratch.i32, scratch.i64];
  const distance = offset - (target.address % PAGE_BYTES);
  const broken = code.block();
  const giveUp: Body = () => code.brIf(broken);
  write(engine, [
    loadAt(I32.load, target.record + HEADER.serial),
    i32(serial),
    I32.xor,
    I64.extend_u,
    NOT_ZERO,
    giveUp,
  ]);
  if (distance !== 0) {
    const addend = [get(entry), memory(I32.load, TLB.fetchAddend)];
    const targetPage = RAM_BASE + target.address - (target.address % PAGE_BYTES);
    write(engine, [
      [loadAt(I64.load, FILE.origin), i64(distance), I64.add, () => code.set(page)],
      [misses<Engine>(get(page), 1, TLB.fetchTag, () => engine.tlb(), entry), giveUp],
      [get(page), I32.wrap, addend, I32.add, i32(targetPage), I32.xor, I64.extend_u, NOT_ZERO, giveUp],
      storeAt(I64.store, FILE.origin, get(page)),
    ]);
  }
  write(engine, direct);
  code.end();
}
