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
  type Piece,
  repeat,
  set,
  storeAt,
  tee,
  when,
  write,
} from '../wasm/pieces.ts';
import { RSP } from './decode/instruction.ts';
import { interpreterCode } from './interpreter/interpreter.ts';
import { HEADER, RECORD } from './interpreter/records.ts';
import { evaluateAll } from './ir/ops/flags.ts';
import { misses } from './ir/ops/memory.ts';
import { generalRegisters } from './ir/values.ts';
import { BLOCK_CACHE, FILE, SLICE, TLB } from './layout.ts';
import { FUNCTION, REQUEST, SHARED_FUNCTIONS, STATUS, TAKES_I32, TYPES } from './linkage.ts';

const PARAMETER = 0;
const CACHE_MIX_SHIFT = 12;
/** Well within the stack of a worker, even with the large frames of unoptimised code. */
const MAX_CALL_DEPTH = 128;
/** With less budget than this, a region may have handed over only because it does not fit. */
const AMPLE_BUDGET = 512;

const mode = loadAt(I32.load, FILE.mode);
const budget = loadAt(I32.load, SLICE.budget);
const rip = [loadAt(I64.load, FILE.origin), loadAt(I64.load16_u, FILE.offset), I64.add];
const returnAddress = loadAt(I64.load, SLICE.returnAddress);

function call(index: number): Piece {
  return ({ code }) => code.call(index);
}

function tailCall(index: number): Piece {
  return ({ code }) => code.tailCall(index);
}

/** The address of a block's entry in the block cache. `lookUp` below computes the same. */
export function blockCacheEntry(address: number, modeKey: number): number {
  const index = ((address ^ (address >>> CACHE_MIX_SHIFT)) + modeKey) & (BLOCK_CACHE.entries - 1);
  return BLOCK_CACHE.base + index * BLOCK_CACHE.entryBytes;
}

/** Pushes whether the fetch TLB lacks a linear address, and gives what pushes its Wasm address otherwise. */
function fetchLookUp(code: Code, linear: number): [misses: Piece, address: Piece] {
  const entry = code.local('i32');
  return [
    misses(get(linear), 1, TLB.fetchTag, loadAt(I32.load, FILE.tlb), entry),
    [get(linear), I32.wrap, get(entry), memory(I32.load, TLB.fetchAddend), I32.add],
  ];
}

/**
 * Makes the first parameter RIP, finds its physical address by the fetch TLB, and from that and the mode a
 * function by the block cache. It pushes that function's argument and slot, unless `lacks` leaves first.
 */
function lookUp(code: Code, lacks: (request: number) => Piece, onceAtRip: Piece = []): Piece {
  const [linear, offset] = [code.local('i64'), code.local('i64')];
  const [entry, address, key] = [code.local('i32'), code.local('i32'), code.local('i32')];
  const [fetchMisses, fetched] = fetchLookUp(code, linear);
  const masked = [loadAt(I64.load, FILE.addressMask), I64.and];
  const cached = (field: number): Piece => [get(entry), memory(I32.load, BLOCK_CACHE.base + field)];
  return [
    [get(PARAMETER), masked, tee(PARAMETER), loadAt(I64.load, FILE.codeBase), I64.add, masked, tee(linear)],
    [i64(PAGE_BYTES - 1), I64.and, set(offset)],
    storeAt(I64.store, FILE.origin, [get(PARAMETER), get(offset), I64.sub]),
    storeAt(I64.store32, FILE.offset, get(offset)),
    [onceAtRip, fetchMisses, when(lacks(REQUEST.fetchPage))],

    [fetched, tee(address), get(address), i32(CACHE_MIX_SHIFT), I32.shr_u, I32.xor, mode, tee(key), I32.add],
    [i32(BLOCK_CACHE.entries - 1), I32.and, i32(BLOCK_CACHE.entryBytes), I32.mul, set(entry)],
    [cached(BLOCK_CACHE.address), get(address), I32.xor, cached(BLOCK_CACHE.mode), get(key), I32.xor, I32.or],
    when(lacks(REQUEST.findBlock)),
    [cached(BLOCK_CACHE.record), cached(BLOCK_CACHE.function)],
  ];
}

function asking(request: number): Piece {
  return [i32(request), tailCall(FUNCTION.request)];
}

/** Runs the code at a RIP. */
function dispatch(code: Code): Piece {
  return [lookUp(code, asking), () => code.tailCallIndirect(TAKES_I32)];
}

/** Has the executor supply what is missing at RIP, and tries again. */
function request(): Piece {
  return [
    [budget, i32(0), I32.le_s, when([i32(STATUS.stopped), RETURN])],
    [get(PARAMETER), call(FUNCTION.helper), when([i32(STATUS.threw), RETURN])],
    [rip, tailCall(FUNCTION.dispatch)],
  ];
}

/** Runs a guest's function. The second parameter is the Wasm address of the code that it should come back to. */
function invoke(code: Code): Piece {
  const continuation = 1;
  const [expected, stackTop] = [code.local('i64'), code.local('i64')];
  const [depth, callerMode, status] = [code.local('i32'), code.local('i32'), code.local('i32')];
  const [fetchMisses, fetched] = fetchLookUp(code, expected);
  const stackPointer = loadAt(I64.load, generalRegisters[RSP].address);
  const offset = [get(continuation), i32(PAGE_BYTES - 1), I32.and, I64.extend_u];
  const firstAttempt: Piece = () => {
    const done = code.block('i32');
    const lacks = (need: number): Piece => [i32(need), call(FUNCTION.request), () => code.br(done)];
    const tooDeep = [get(depth), i32(MAX_CALL_DEPTH), I32.gt_u, when([i32(STATUS.stopped), RETURN])];
    write({ code }, lookUp(code, lacks, tooDeep));
    code.callIndirect(TAKES_I32);
    code.end();
  };
  const leave = (result: number): Piece => [storeAt(I32.store, SLICE.depth, get(depth)), i32(result), RETURN];
  const elsewhere = [
    [returnAddress, get(expected), I64.ne, mode, get(callerMode), I32.xor, I32.or],
    [fetchMisses, I32.or, fetched, get(continuation), I32.xor, I32.or],
  ];
  return [
    [loadAt(I64.load, FILE.origin), offset, I64.add, set(expected)],
    [stackPointer, set(stackTop), mode, set(callerMode)],
    storeAt(I32.store, SLICE.depth, [loadAt(I32.load, SLICE.depth), tee(depth), i32(1), I32.add]),
    [firstAttempt, set(status)],
    repeat((again) => [
      [get(status), i32(STATUS.returned), I32.gt_u, when([get(status), RETURN])],
      elsewhere,
      when([
        // The stack pointer tells whether that was this function's return, or one from a call that has no frame.
        [stackPointer, get(stackTop), I64.gt_u, when(leave(STATUS.returned))],
        [returnAddress, call(FUNCTION.dispatch), set(status), again],
      ]),
    ]),
    storeAt(I64.store, FILE.origin, [get(expected), i64(-PAGE_BYTES), I64.and]),
    leave(STATUS.resumes),
  ];
}

/** A region hands an instruction's record to the interpreter. One that does so often should be compiled otherwise. */
function takeOver(code: Code): Piece {
  const [header, patience] = [code.local('i32'), code.local('i32')];
  const count = [
    [get(PARAMETER), memory(I32.load, RECORD.inputs), tee(header)],
    [get(header), memory(I32.load, HEADER.patience), i32(1), I32.sub, tee(patience)],
    [memory(I32.store, HEADER.patience), get(patience), I32.eqz],
    when([
      storeAt(I32.store, SLICE.hotBlock, get(header)),
      i32(REQUEST.blockHandsOver),
      call(FUNCTION.helper),
      DROP,
    ]),
  ];
  return [budget, i32(AMPLE_BUDGET), I32.gt_s, when(count), get(PARAMETER), tailCall(FUNCTION.interpret)];
}

/** Stands in the table for every block that is not compiled: counts the entry, then interprets. */
function enter(code: Code): Piece {
  const entries = code.local('i32');
  return [
    [
      get(PARAMETER),
      memory(I32.load, HEADER.entries),
      tee(entries),
      get(PARAMETER),
      memory(I32.load, HEADER.hotAt),
    ],
    [I32.ge_u, when([storeAt(I32.store, SLICE.hotBlock, get(PARAMETER)), asking(REQUEST.blockIsHot)])],
    [get(PARAMETER), get(entries), i32(1), I32.add, memory(I32.store, HEADER.entries)],
    [get(PARAMETER), i32(HEADER.bytes), I32.add, tailCall(FUNCTION.interpret)],
  ];
}

/** The bottom frame: it takes every return that no call expected. */
function resume(code: Code): Piece {
  const [target, status] = [code.local('i64'), code.local('i32')];
  return [
    [storeAt(I32.store, SLICE.depth, i32(0)), rip, set(target)],
    repeat((again) => [
      [
        get(target),
        call(FUNCTION.dispatch),
        tee(status),
        i32(STATUS.returned),
        I32.gt_u,
        when([get(status), RETURN]),
      ],
      [returnAddress, set(target), again],
    ]),
    UNREACHABLE,
  ];
}

function arithmeticFlags(): Piece {
  const field = (offset: number): Piece => [get(PARAMETER), memory(I64.load, offset)];
  return evaluateAll([field(FILE.flagsRecipe), field(FILE.flagsLeft), field(FILE.flagsRight)]);
}

/** Regions reach TypeScript through this, so that each new module needs no wrapper of its own. */
function helper(): Piece {
  return [get(PARAMETER), call(FUNCTION.helper)];
}

function define(name: string, body: (code: Code) => Piece): ModuleDescription['functions'][number] {
  const type = SHARED_FUNCTIONS.find((shared) => shared.name === name)?.type ?? TAKES_I32;
  const code = new Code(TYPES[type].parameters.length);
  write({ code }, body(code));
  return { name, type, code };
}

function defineAll(bodies: Record<string, (code: Code) => Piece>): ModuleDescription['functions'] {
  return Object.entries(bodies).map(([name, body]) => define(name, body));
}

export interface Runtime {
  /** Runs from the current RIP, and gives a `STATUS`. */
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
    ...defineAll({ dispatch, invoke, takeOver }),
    { name: 'interpret', type: TAKES_I32, code: interpreterCode() },
    ...defineAll({ request, helper, enter, resume, arithmeticFlags }),
  ];
  const exports = instantiate(
    { types: TYPES, importsTable: true, imports: [{ name: 'runHelper', type: TAKES_I32 }], functions },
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
