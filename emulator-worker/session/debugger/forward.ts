/** Step into, over and out, by instruction or by line. Each gives the place that it ends at. */
import { addressAfter, type Instruction } from '../../inspect/code/instruction.ts';
import type { Place } from '../../inspect/symbols/symbols.ts';
import { asStatement, atDepth, depthOf, isSameLine } from './lines.ts';
import { Diverted, isAsynchronous, type Thread } from './thread.ts';

/** Setting probes costs more than this many single steps, so only a line that loops is run at full speed. */
const PATIENCE = 48;
const MAX_EXPLORED = 256;

function here({ debuggee, address }: Thread): Place {
  return asStatement(debuggee.symbols.locate(address));
}

export async function stepInto(thread: Thread): Promise<Place> {
  const trap = await thread.step();
  if (trap) throw new Diverted({ reason: 'trap', trap });
  return here(thread);
}

/** A call, a system call, all of a `rep`, or a halt with the interrupt that ends it, counts as one instruction. */
export async function stepOver(thread: Thread): Promise<Place> {
  const instruction = thread.instructionAt();
  const next = instruction && thread.destination(addressAfter(instruction));
  const trap = await thread.step();
  if (trap && isAsynchronous(trap)) await thread.outlast(trap);
  else if (next && thread.address !== next.address) {
    if (instruction.repeats) await thread.runToAny([next.address]);
    else if (instruction.flow === 'call' || instruction.flow === 'interrupt') await thread.runTo(next);
  }
  return here(thread);
}

async function leaveFunction(thread: Thread): Promise<Place> {
  const caller = thread.caller();
  if (!caller) throw new Diverted({ reason: 'outermost' });
  await thread.runTo({ ...thread.destination(caller.address), stack: caller.stack });
  return here(thread);
}

/** Whether all that can follow it is known, and in this call of this function. */
function isLocal({ flow, target }: Instruction): boolean {
  return flow === 'next' || ((flow === 'jump' || flow === 'branch') && target !== undefined);
}

/** The addresses at which every way from here first needs a closer look. */
function frontier(thread: Thread, isGoal: (address: bigint) => boolean): bigint[] {
  const reached = new Set([thread.address]);
  const exits: bigint[] = [];
  for (const address of reached) {
    const explores = reached.size <= MAX_EXPLORED && (address === thread.address || !isGoal(address));
    const instruction = explores ? thread.instructionAt(address) : undefined;
    if (instruction && isLocal(instruction)) {
      if (instruction.flow !== 'jump') reached.add(addressAfter(instruction));
      if (instruction.target !== undefined) reached.add(instruction.target);
    } else exits.push(address);
  }
  return exits;
}

/** Goes on in one function until `isGoal`, or until it returns. `enters` says whether to stop in a callee. */
async function stepUntil(thread: Thread, isGoal: (place: Place) => boolean, enters: boolean): Promise<Place> {
  const { symbols } = thread.debuggee;
  const home = here(thread).symbol;
  const isElsewhere = ({ symbol }: Place): boolean => symbol?.start !== home?.start;
  const ends = (place: Place): boolean => isGoal(place) || isElsewhere(place);
  for (let count = 0; ; count++) {
    const instruction = thread.instructionAt();
    const flow = instruction?.flow;
    if (instruction && isLocal(instruction) && count >= PATIENCE) {
      await thread.runToAny(frontier(thread, (address) => ends(asStatement(symbols.locate(address)))));
    } else if (instruction && enters && (flow === 'call' || flow === 'interrupt')) {
      const next = thread.destination(addressAfter(instruction));
      const inside = await stepInto(thread);
      if (inside.source || flow === 'interrupt') return inside;
      if (thread.address !== next.address) await thread.runTo(next);
    } else await stepOver(thread);

    const place = here(thread);
    if (flow === 'return') return place;
    if (!enters && isElsewhere(place) && flow !== 'call' && isTailCall(place)) return leaveFunction(thread);
    if (ends(place)) return place;
  }
}

/** A jump to the start of a compiled function, and not to a label or to a function's own cold part. */
function isTailCall({ address, symbol }: Place): boolean {
  return symbol?.start === address && !symbol.isLabel && !/\.cold\b/.test(symbol.name);
}

/** Where there are no lines, it steps by instruction. */
export async function stepLine(thread: Thread, from: Place, how: 'into' | 'over'): Promise<Place> {
  if (!from.source) return how === 'into' ? stepInto(thread) : stepOver(thread);
  const depth = depthOf(from);
  if (how === 'into' && depthOf(here(thread)) > depth) return atDepth(here(thread), depth + 1);
  const isGoal = (place: Place): boolean => {
    const { source, statements = [] } = how === 'over' ? atDepth(place, depth) : place;
    return statements.length > 0 && source !== undefined && !isSameLine(source, from.source);
  };
  const place = await stepUntil(thread, isGoal, how === 'into');
  const stayed = place.symbol?.start === from.symbol?.start;
  if (!stayed) return place.symbol?.start === place.address ? atDepth(place, 0) : place;
  return atDepth(
    place,
    how === 'into' && isSameLine(atDepth(place, depth).source, from.source) ? depth + 1 : depth,
  );
}

/** By line, an inlined function is left like any other. */
export async function stepOut(thread: Thread, from: Place, by: 'instruction' | 'line'): Promise<Place> {
  const depth = depthOf(from) - 1;
  if (by === 'instruction' || depth < 0) return leaveFunction(thread);
  const call = atDepth(from, depth).source;
  const isGoal = (place: Place): boolean =>
    place.source !== undefined &&
    (depthOf(place) <= depth || !isSameLine(atDepth(place, depth).source, call));
  return atDepth(await stepUntil(thread, isGoal, false), depth);
}
