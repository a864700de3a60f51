/** Chooses the blocks of a region, and finds the order and the loops that let Wasm's structured control express it. */
import { PAGE_BYTES } from '../../bus/ram.ts';
import type { Block } from '../blocks.ts';

/** A block in a region. A small function that is called from two places is two sets of nodes. */
export interface Node {
  readonly block: Block;
  readonly offset: number;
  /** In such a function, the offset that it should return to. */
  readonly returnTo: number | undefined;
  /** It ends in a call that leaves the region. Its one target is where that comes back. */
  calls: boolean;
  targets: readonly number[];
  /** By offset in the page. Any other target is outside the region. */
  readonly successors: Map<number, Node>;
  /** Those that come earlier in the region's order, once for each edge. */
  readonly predecessors: Node[];
  order: number;
  dominator: Node | undefined;
  /** The innermost loop that holds it. */
  loop: Loop | undefined;
  /** The most instructions that can run from here before the region is left, a call is made or a loop goes round. */
  reach: number;
}

export interface Loop {
  readonly header: Node;
  readonly members: Set<Node>;
  parent: Loop | undefined;
  innermost: boolean;
}

type BlockAt = (offset: number) => Block | undefined;

const MAX_NODES = 64;
const MAX_INSTRUCTIONS = 400;
const MAX_INLINED_INSTRUCTIONS = 48;

function nodeFor(block: Block, returnTo: number | undefined): Node {
  return {
    block,
    offset: block.address % PAGE_BYTES,
    returnTo,
    calls: false,
    targets: [],
    successors: new Map(),
    predecessors: [],
    order: -1,
    dominator: undefined,
    loop: undefined,
    reach: 0,
  };
}

/** Whether a function is short, returns, and calls no other, on the paths that it has taken. */
function isSmallLeaf(start: number, blockAt: BlockAt): boolean {
  const offsets = new Set([start]);
  let instructions = 0;
  let returns = false;
  for (const offset of offsets) {
    const block = blockAt(offset);
    if (!block) continue;
    instructions += block.instructions;
    if (instructions > MAX_INLINED_INSTRUCTIONS || block.exit.returnTo !== undefined) return false;
    returns ||= block.exit.returns === true;
    for (const target of block.exit.targets) offsets.add(target);
  }
  return returns;
}

/** Sets where a node may go, and gives the `returnTo` of the nodes there. */
function aim(node: Node, blockAt: BlockAt): number | undefined {
  const { targets, returns, returnTo } = node.block.exit;
  if (returns) {
    node.targets = node.returnTo === undefined ? [] : [node.returnTo];
    return undefined;
  }
  node.calls = returnTo !== undefined && !(targets.length === 1 && isSmallLeaf(targets[0], blockAt));
  node.targets = node.calls && returnTo !== undefined ? [returnTo] : targets;
  return node.calls ? undefined : (returnTo ?? node.returnTo);
}

function discover(entry: Block, blockAt: BlockAt): Node {
  const root = nodeFor(entry, undefined);
  const nodes = new Map([[root.offset, root]]);
  let instructions = entry.instructions;
  for (const node of nodes.values()) {
    const returnTo = aim(node, blockAt);
    for (const target of node.targets) {
      const block = blockAt(target);
      if (!block) continue;
      const key = target + PAGE_BYTES * (returnTo ?? 0);
      let successor = nodes.get(key);
      if (!successor && nodes.size < MAX_NODES && instructions < MAX_INSTRUCTIONS) {
        successor = nodeFor(block, returnTo);
        nodes.set(key, successor);
        instructions += block.instructions;
      }
      if (successor) node.successors.set(target, successor);
    }
  }
  return root;
}

function reversePostorder(root: Node): Node[] {
  const finished: Node[] = [];
  const seen = new Set<Node>();
  const visit = (node: Node): void => {
    seen.add(node);
    for (const successor of node.successors.values()) if (!seen.has(successor)) visit(successor);
    finished.push(node);
  };
  visit(root);
  finished.reverse();
  for (const [order, node] of finished.entries()) node.order = order;
  return finished;
}

function commonDominator(a: Node, b: Node): Node {
  if (a === b) return a;
  return a.order > b.order ? commonDominator(a.dominator ?? b, b) : commonDominator(a, b.dominator ?? a);
}

/** Links each node to its predecessors, and returns the sources of the back edges to each loop header. */
function link(nodes: readonly Node[]): Map<Node, Node[]> {
  const latches = new Map<Node, Node[]>();
  for (const node of nodes) {
    if (node.order > 0) node.dominator = node.predecessors.reduce(commonDominator);
    for (const [offset, successor] of node.successors) {
      if (successor.order > node.order) {
        for (const target of node.targets) if (target === offset) successor.predecessors.push(node);
      } else if (commonDominator(node, successor) === successor) {
        latches.set(successor, [...(latches.get(successor) ?? []), node]);
      } else {
        // Wasm has no loop with two ways in, so this edge leaves the region.
        node.successors.delete(offset);
      }
    }
  }
  return latches;
}

function findLoops(nodes: readonly Node[], latches: Map<Node, Node[]>): void {
  // An outer loop's header comes first, so each loop overwrites the ones around it.
  for (const header of nodes) {
    if (!latches.has(header)) continue;
    const members = new Set([header, ...(latches.get(header) ?? [])]);
    for (const member of members) {
      if (member === header) continue;
      for (const source of [...member.predecessors, ...(latches.get(member) ?? [])]) members.add(source);
    }
    const loop = { header, members, parent: header.loop, innermost: true };
    if (loop.parent) loop.parent.innermost = false;
    for (const member of members) member.loop = loop;
  }
}

/** The region's nodes, in an order in which every edge but a loop's goes forwards. */
export function formRegion(entry: Block, find: (address: number) => Block | undefined): Node[] {
  const page = entry.address - (entry.address % PAGE_BYTES);
  // An instruction that spans two pages is a region by itself, since it must look the second one up.
  const blockAt: BlockAt = (offset) => {
    if (offset < 0 || offset >= PAGE_BYTES || entry.following !== undefined) return undefined;
    const block = find(page + offset);
    return block?.following === undefined ? block : undefined;
  };
  const nodes = reversePostorder(discover(entry, blockAt));
  findLoops(nodes, link(nodes));
  for (const node of nodes.toReversed()) {
    let furthest = 0;
    for (const next of node.successors.values()) {
      if (next.order > node.order && !node.calls) furthest = Math.max(furthest, next.reach);
    }
    node.reach = node.block.instructions + furthest;
  }
  return nodes;
}
