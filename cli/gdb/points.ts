/** gdb's breakpoints and watchpoints, kept as the debugger's. None of them changes the guest's memory. */
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import { MAX_BREAKPOINTS } from '../../emulator-worker/limits.ts';
import type { BreakpointSpec } from '../../emulator-worker/session/debugger/breakpoints.ts';
import type { Debugger } from '../../emulator-worker/session/debugger/debugger.ts';
import { BadBreakpoint } from '../../emulator-worker/session/debugger/triggers.ts';

/** By the number in a Z packet: the word for it in a stop reply, and what it watches for. */
const TYPES = [
  { word: 'swbreak' },
  { word: 'hwbreak' },
  { word: 'watch', on: 'write' },
  { word: 'rwatch', on: 'read' },
  { word: 'awatch', on: 'access' },
] as const;

export interface Point {
  readonly type: number;
  readonly address: bigint;
  readonly length: number;
}

const keyOf = ({ type, address, length }: Point): string => `${type} ${address} ${length}`;

function specOf({ type, address, length }: Point): BreakpointSpec {
  const kind = TYPES[type];
  const location = hex(address);
  return 'on' in kind
    ? { kind: 'memory', location, space: 'virtual', on: kind.on, length }
    : { kind: 'code', location };
}

export class Points {
  private readonly debug: Debugger;
  /** A software and a hardware breakpoint at one address have the same id. */
  private readonly inserted = new Map<string, Point & { readonly id: number }>();

  constructor(debug: Debugger) {
    this.debug = debug;
  }

  async insert(point: Point): Promise<boolean> {
    if (this.inserted.size >= MAX_BREAKPOINTS) return this.inserted.has(keyOf(point));
    try {
      const id = await this.debug.edit((breakpoints) => breakpoints.add(specOf(point)));
      this.inserted.set(keyOf(point), { ...point, id });
      return true;
    } catch (error) {
      if (error instanceof BadBreakpoint) return false;
      throw error;
    }
  }

  async remove(point: Point): Promise<void> {
    const id = this.inserted.get(keyOf(point))?.id;
    this.inserted.delete(keyOf(point));
    if (id !== undefined && !this.find(id)) await this.debug.edit((breakpoints) => breakpoints.remove(id));
  }

  async removeAll(): Promise<void> {
    for (const point of [...this.inserted.values()]) await this.remove(point);
  }

  /** The part of a stop reply that names the cause. */
  cause(id: number, rip: bigint): string {
    const point = this.find(id);
    if (!point) return '';
    const kind = TYPES[point.type];
    if ('on' in kind) return `${kind.word}:${point.address.toString(16)};`;
    // gdb knows nothing of CS's base. It would take a breakpoint that is not at RIP for a deleted one, and go on.
    return point.address === rip ? `${kind.word}:;` : '';
  }

  private find(id: number): Point | undefined {
    return [...this.inserted.values()].find((point) => point.id === id);
  }
}
