/** Chooses the blocks of a region, and finds the order and the loops that let Wasm's structured control express it. */
import { PAGE_BYTES } from '../../bus/ram.ts';
import type { Block } from '../blocks.ts';

/** A block, reached through a particular chain of calls. A callee called from two places is two nodes. */
export interface Node {
  readonly block: Block;
  readonly offset: number;
  /** The offsets that the calls made within the region should return to, innermost last. */
  readonly returns: readonly number[];
  /** By offset in the page. Any other target is outside the region. */
  readonly successors: Map<number, Node>;
  /** Those that come earlier in the region's order, once for each edge. */
  readonly predecessors: Node[];
  order: number;
  dominator: Node | undefined;
  /** The innermost loop that holds it. */
  loop: Loop | undefined;
  /** The most instructions that can run from here before the region is left or a loop goes round. */
  reach: number;
}

export interface Loop {
  readonly header: Node;
  readonly members: Set<Node>;
  parent: Loop | undefined;
  innermost: boolean;
}

const MAX_NODES = 48;
const MAX_INSTRUCTIONS = 400;
const MAX_CALL_DEPTH = 2;

function nodeFor(block: Block, returns: readonly number[]): Node {
  const offset = block.address % PAGE_BYTES;
  const unplaced = { order: -1, dominator: undefined, loop: undefined, reach: 0 };
  return { block, offset, returns, successors: new Map(), predecessors: [], ...unplaced };
}

/** Where a node may go, and the calls that are then outstanding. */
function onward({ block: { exit }, returns }: Node): [readonly number[], readonly number[]] {
  if (exit.returns) return [returns.slice(-1), returns.slice(0, -1)];
  if (exit.returnTo === undefined) return [exit.targets, returns];
  return [returns.length < MAX_CALL_DEPTH ? exit.targets : [], [...returns, exit.returnTo]];
}

function discover(entry: Block, blockAt: (address: number) => Block | undefined): Node {
  const root = nodeFor(entry, []);
  const page = entry.address - root.offset;
  const nodes = new Map([[`${root.offset}/`, root]]);
  let instructions = entry.instructions;
  for (const node of nodes.values()) {
    const [targets, returns] = onward(node);
    for (const target of targets) {
      // An instruction that spans two pages is a region by itself, so that either page can drop it.
      if (target < 0 || target >= PAGE_BYTES || entry.following !== undefined) continue;
      const key = `${target}/${returns}`;
      let successor = nodes.get(key);
      if (!successor && nodes.size < MAX_NODES && instructions < MAX_INSTRUCTIONS) {
        const block = blockAt(page + target);
        if (!block || block.following !== undefined) continue;
        successor = nodeFor(block, returns);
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
        for (const target of onward(node)[0]) if (target === offset) successor.predecessors.push(node);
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
export function formRegion(entry: Block, blockAt: (address: number) => Block | undefined): Node[] {
  const nodes = reversePostorder(discover(entry, blockAt));
  findLoops(nodes, link(nodes));
  for (const node of nodes.toReversed()) {
    let furthest = 0;
    for (const next of node.successors.values())
      if (next.order > node.order) furthest = Math.max(furthest, next.reach);
    node.reach = node.block.instructions + furthest;
  }
  return nodes;
}
