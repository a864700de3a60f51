/**
 * Wasm for the usual case of what a kernel makes the processor do most: refill the TLB, enter a handler, return
 * from one and load a data segment. A shortcut never faults. It either does exactly what the TypeScript in mmu/
 * and system/ would, several times as fast, or changes nothing and leaves the case to it.
 */
import type { Code } from '../../wasm/code.ts';
import { instantiate, type WasmFunction } from '../../wasm/module.ts';
import { Routine } from '../../wasm/routine.ts';
import { loadSegment } from './flat-segments.ts';
import { refill } from './refill.ts';
import { enterHandler, interruptReturn } from './traps.ts';

const ROUTINES = {
  refill: { parameters: 3, body: refill },
  enterHandler: { parameters: 3, body: enterHandler },
  interruptReturn: { parameters: 1, body: interruptReturn },
  loadSegment: { parameters: 2, body: loadSegment },
} as const;

type Name = keyof typeof ROUTINES;

/** Each gives zero if it declines. The parameters are described with the routines. */
export type Shortcuts = Readonly<Record<Name, WasmFunction>>;

/** The same for every machine. */
const written = new Map<Name, Code>();

function compile(name: Name, memory: WebAssembly.Memory): WasmFunction {
  const { parameters, body } = ROUTINES[name];
  let code = written.get(name);
  if (!code) {
    const routine = new Routine(parameters);
    body(routine);
    routine.give(0);
    code = routine.code;
    written.set(name, code);
  }
  const types = [{ parameters: new Array<'i32'>(parameters).fill('i32'), results: ['i32'] as const }];
  return instantiate({ types, imports: [], functions: [{ name, type: 0, code }] }, { memory })[name];
}

/** Each declines its first `patience` cases, so that a short run does not pay for writing it. */
export function createShortcuts(memory: WebAssembly.Memory, patience: number): Shortcuts {
  const waiting = (name: Name): WasmFunction => {
    let offers = 0;
    return (...parameters) => {
      if (offers++ < patience) return 0;
      shortcuts[name] = compile(name, memory);
      return shortcuts[name](...parameters);
    };
  };
  const shortcuts: Record<Name, WasmFunction> = {
    refill: waiting('refill'),
    enterHandler: waiting('enterHandler'),
    interruptReturn: waiting('interruptReturn'),
    loadSegment: waiting('loadSegment'),
  };
  return shortcuts;
}
