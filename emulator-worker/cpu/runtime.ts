/**
 * The Wasm that every machine starts with: the interpreter, and the dispatcher that finds the code for a RIP.
 *
 * Jumps between regions are tail calls. A guest's call is a real one, so that the host predicts the return
 * and the caller's region goes on afterwards. Those frames are only a guess at the guest's stack: any of them
 * can be given up at any time.
 */
import { PAGE_BYTES } from '../bus/ram.ts';
import { Code } from '../wasm/code.ts';
import { instantiate, type ModuleDescription, type WasmFunction } from '../wasm/module.ts';
import { DROP, I32, I64, RETURN, UNREACHABLE } from '../wasm/opcodes.ts';
import {
  get,
  i32,
  i64,
  loadAt,
  memory,
  NOT_ZERO,
  type Piece,
  repeat,
  set,
  storeAt,
  tee,
  when,
  write,
} from '../wasm/pieces.ts';
import { interpreterCode } from './interpreter/interpreter.ts';
import { HEADER, RECORD } from './interpreter/records.ts';
import { evaluateAll } from './ir/ops/flags.ts';
import { misses } from './ir/ops/memory.ts';
import { BLOCK_CACHE, FILE, SLICE, TLB } from './layout.ts';
import {
  CALL_HELPER,
  callWithFrame,
  FUNCTION,
  goOn,
  goOnThroughTable,
  NEEDS_FRAME,
  PLAIN,
  REQUEST,
  RUNS_RECORD,
  RUNS_RIP,
  STATUS,
  STOP,
  TOO_DEEP,
  TYPES,
} from './linkage.ts';

const PARAMETER = 0;
const CACHE_MIX_SHIFT = 12;
/** With less budget than this, a region may have handed over only because it does not fit. */
const AMPLE_BUDGET = 512;

const budget = loadAt(I32.load, SLICE.budget);
const rip = [loadAt(I64.load, FILE.origin), loadAt(I64.load16_u, FILE.offset), I64.add];
const masked = [loadAt(I64.load, FILE.addressMask), I64.and];

function call(index: number): Piece {
  return ({ code }) => code.call(index);
}

function field(offset: number): Piece {
  return [get(PARAMETER), memory(I32.load, offset)];
}

function asking(request: number): Piece {
  return [i32(request), goOn(FUNCTION.request)];
}

function isStatus(result: Piece): Piece {
  return [result, i64(STATUS.stopped), I64.sub, i64(STATUS.threw - STATUS.stopped), I64.le_u];
}

/** The address of a block's entry in the block cache. `dispatch` below computes the same. */
export function blockCacheEntry(address: number, mode: number): number {
  const index = ((address ^ (address >>> CACHE_MIX_SHIFT)) + mode) & (BLOCK_CACHE.entries - 1);
  return BLOCK_CACHE.base + index * BLOCK_CACHE.entryBytes;
}

/** RIP to physical address by the fetch TLB, then physical address and mode to a function by the block cache. */
function dispatch(code: Code): Piece {
  const [linear, offset] = [code.local('i64'), code.local('i64')];
  const [entry, address, mode] = [code.local('i32'), code.local('i32'), code.local('i32')];
  const cached = (at: number): Piece => [get(entry), memory(I32.load, BLOCK_CACHE.base + at)];
  return [
    [get(PARAMETER), masked, tee(PARAMETER), loadAt(I64.load, FILE.codeBase), I64.add, masked, tee(linear)],
    [i64(PAGE_BYTES - 1), I64.and, set(offset)],
    storeAt(I64.store, FILE.origin, [get(PARAMETER), get(offset), I64.sub]),
    storeAt(I64.store32, FILE.offset, get(offset)),

    [
      misses(get(linear), 1, TLB.fetchTag, loadAt(I32.load, FILE.tlb), entry),
      when(asking(REQUEST.fetchPage)),
    ],
    [get(linear), I32.wrap, get(entry), memory(I32.load, TLB.fetchAddend), I32.add, tee(address)],

    [get(address), i32(CACHE_MIX_SHIFT), I32.shr_u, I32.xor, loadAt(I32.load, FILE.mode), tee(mode), I32.add],
    [i32(BLOCK_CACHE.entries - 1), I32.and, i32(BLOCK_CACHE.entryBytes), I32.mul, set(entry)],
    [
      cached(BLOCK_CACHE.address),
      get(address),
      I32.xor,
      cached(BLOCK_CACHE.mode),
      get(mode),
      I32.xor,
      I32.or,
    ],
    [I64.extend_u, NOT_ZERO, when(asking(REQUEST.findBlock))],
    [cached(BLOCK_CACHE.record), goOnThroughTable(cached(BLOCK_CACHE.function))],
  ];
}

/** Has the executor supply what is missing at RIP, and tries again. */
function request(): Piece {
  return [budget, i32(0), I32.le_s, when(STOP), get(PARAMETER), CALL_HELPER, rip, goOn(FUNCTION.dispatch)];
}

/** A call for which no region waits. It still gets a frame, so that its `ret` does not take another's. */
function invoke(): Piece {
  const stop = [
    storeAt(I64.store, FILE.origin, [get(PARAMETER), masked]),
    [storeAt(I32.store, FILE.offset, i32(0)), STOP],
  ];
  return [TOO_DEEP, when(stop), get(PARAMETER), callWithFrame(FUNCTION.dispatch), goOn(FUNCTION.proceed)];
}

/** Goes on from whatever a call gave. */
function proceed(): Piece {
  return [isStatus(get(PARAMETER)), when([get(PARAMETER), RETURN]), get(PARAMETER), goOn(FUNCTION.dispatch)];
}

/** A region hands an instruction's record to the interpreter. One that does so often should be compiled otherwise. */
function takeOver(code: Code): Piece {
  const [framed, header, patience] = [code.local('i32'), code.local('i32'), code.local('i32')];
  const report = [
    storeAt(I32.store, SLICE.hotBlock, get(header)),
    i32(REQUEST.blockHandsOver),
    call(FUNCTION.helper),
  ];
  const count = [
    [field(RECORD.inputs), tee(header), get(header), memory(I32.load, HEADER.patience), i32(1), I32.sub],
    [tee(patience), memory(I32.store, HEADER.patience), get(patience), I32.eqz, when([report, DROP])],
  ];
  return [
    [get(PARAMETER), i32(NEEDS_FRAME), I32.and, tee(framed), get(PARAMETER), I32.xor, set(PARAMETER)],
    // The budget is still as it was when the block began.
    storeAt(I32.store, SLICE.budget, [budget, get(PARAMETER), memory(I32.load16_u, RECORD.to), I32.sub]),
    [TOO_DEEP, when([storeAt(I32.store, FILE.offset, field(RECORD.immediate)), STOP])],
    [budget, i32(AMPLE_BUDGET), I32.gt_s, when(count)],
    [get(framed), when([get(PARAMETER), callWithFrame(FUNCTION.interpret), goOn(FUNCTION.proceed)])],
    [get(PARAMETER), goOn(FUNCTION.interpret)],
  ];
}

/** Stands in the table for every block that is not compiled: counts the entry, then interprets. */
function enter(): Piece {
  const hot = [storeAt(I32.store, SLICE.hotBlock, get(PARAMETER)), asking(REQUEST.blockIsHot)];
  return [
    [field(HEADER.entries), field(HEADER.hotAt), I32.ge_u, when(hot)],
    [get(PARAMETER), field(HEADER.entries), i32(1), I32.add, memory(I32.store, HEADER.entries)],
    [get(PARAMETER), i32(HEADER.bytes), I32.add, goOn(FUNCTION.interpret)],
  ];
}

/** The bottom frame: it takes every return that has no other. */
function resume(code: Code): Piece {
  const target = code.local('i64');
  const next = [get(target), i32(0), call(FUNCTION.dispatch), tee(target)];
  const threw = [get(target), i64(STATUS.threw), I64.eq];
  return [rip, set(target), repeat((again) => [isStatus(next), when([threw, RETURN]), again]), UNREACHABLE];
}

function arithmeticFlags(): Piece {
  const slot = (offset: number): Piece => [get(PARAMETER), memory(I64.load, offset)];
  return evaluateAll([slot(FILE.flagsRecipe), slot(FILE.flagsLeft), slot(FILE.flagsRight)]);
}

/** Regions reach TypeScript through this, so that each new module needs no wrapper of its own. */
function helper(): Piece {
  return [get(PARAMETER), call(FUNCTION.helper)];
}

function define(type: number, bodies: Record<string, (code: Code) => Piece>): ModuleDescription['functions'] {
  return Object.entries(bodies).map(([name, body]) => {
    const code = new Code(TYPES[type].parameters.length);
    write({ code }, body(code));
    return { name, type, code };
  });
}

export interface Runtime {
  /** Runs from the current RIP, and gives zero unless a helper threw. */
  readonly resume: WasmFunction;
  readonly arithmeticFlags: WasmFunction;
  /**
   * Slot 0 interprets; the others hold compiled regions. Only the dispatcher imports it, since on some hosts
   * every module that imports a table pays for a copy.
   */
  readonly table: WebAssembly.Table;
  /** What a module of compiled regions imports. */
  readonly imports: WebAssembly.ModuleImports;
}

/** `runHelper` takes a helper's number or a `REQUEST`, and gives zero unless that threw. */
export function createRuntime(wasmMemory: WebAssembly.Memory, runHelper: (id: number) => number): Runtime {
  const table = new WebAssembly.Table({ element: 'anyfunc', initial: 1 });
  const functions = [
    ...define(RUNS_RIP, { dispatch, invoke, proceed }),
    ...define(RUNS_RECORD, { takeOver }),
    { name: 'interpret', type: RUNS_RECORD, code: interpreterCode().loop },
    { name: 'interpretStep', type: RUNS_RECORD, code: interpreterCode().step },
    ...define(RUNS_RECORD, { request, enter }),
    ...define(PLAIN, { helper, resume, arithmeticFlags }),
  ];
  const exports = instantiate(
    { types: TYPES, importsTable: true, imports: [{ name: 'runHelper', type: PLAIN }], functions },
    { memory: wasmMemory, table, runHelper },
  );
  table.set(0, exports.enter);
  return {
    resume: exports.resume,
    arithmeticFlags: exports.arithmeticFlags,
    table,
    imports: { memory: wasmMemory, ...exports },
  };
}
