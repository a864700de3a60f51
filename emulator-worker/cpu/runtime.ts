/** The Wasm that every machine starts with: the interpreter, and the dispatcher that finds the code for a RIP. */
import { PAGE_BYTES } from '../bus/ram.ts';
import { Code } from '../wasm/code.ts';
import { instantiate, type WasmFunction } from '../wasm/module.ts';
import { I32, I64, RETURN } from '../wasm/opcodes.ts';
import { get, i32, i64, loadAt, memory, type Piece, set, storeAt, tee, when, write } from '../wasm/pieces.ts';
import { interpreterCode } from './interpreter/interpreter.ts';
import { HEADER } from './interpreter/records.ts';
import { evaluateAll } from './ir/ops/flags.ts';
import { misses } from './ir/ops/memory.ts';
import { BLOCK_CACHE, FILE, SLICE, TLB } from './layout.ts';
import { FUNCTION, STATUS, TAKES_I32, TAKES_I64, TYPES } from './linkage.ts';

const PARAMETER = 0;
const CACHE_MIX_SHIFT = 13;

/** The address of a block's entry in the block cache. `dispatch` below computes the same. */
export function blockCacheEntry(address: number, mode: number): number {
  const index = ((address ^ (address >>> CACHE_MIX_SHIFT)) + mode) & (BLOCK_CACHE.entries - 1);
  return BLOCK_CACHE.base + index * BLOCK_CACHE.entryBytes;
}

function functionOf(body: (code: Code) => Piece): Code {
  const code = new Code(1);
  write({ code }, body(code));
  return code;
}

function giveUpIf(status: number): Piece {
  return when([i32(status), RETURN]);
}

/** RIP to physical address by the fetch TLB, then physical address and mode to a function by the block cache. */
function dispatch(code: Code): Piece {
  const [linear, offset] = [code.local('i64'), code.local('i64')];
  const [entry, address] = [code.local('i32'), code.local('i32')];
  const masked = [loadAt(I64.load, FILE.addressMask), I64.and];
  const cached = (field: number): Piece => [get(entry), memory(I32.load, BLOCK_CACHE.base + field)];
  const mode = loadAt(I32.load, FILE.mode);
  return [
    [get(PARAMETER), masked, tee(PARAMETER), loadAt(I64.load, FILE.codeBase), I64.add, masked, tee(linear)],
    [i64(PAGE_BYTES - 1), I64.and, set(offset)],
    storeAt(I64.store, FILE.origin, [get(PARAMETER), get(offset), I64.sub]),
    storeAt(I64.store32, FILE.offset, get(offset)),

    [misses(get(linear), 1, TLB.fetchTag, loadAt(I32.load, FILE.tlb), entry), giveUpIf(STATUS.fetchMiss)],
    [get(linear), I32.wrap, get(entry), memory(I32.load, TLB.fetchAddend), I32.add, tee(address)],

    [get(address), i32(CACHE_MIX_SHIFT), I32.shr_u, I32.xor, mode, I32.add],
    [i32(BLOCK_CACHE.entries - 1), I32.and, i32(BLOCK_CACHE.entryBytes), I32.mul, set(entry)],
    [cached(BLOCK_CACHE.address), get(address), I32.ne, giveUpIf(STATUS.blockMiss)],
    [cached(BLOCK_CACHE.mode), mode, I32.ne, giveUpIf(STATUS.blockMiss)],
    [cached(BLOCK_CACHE.record), cached(BLOCK_CACHE.function), () => code.tailCallIndirect(TAKES_I32)],
  ];
}

/** Stands in the table for every block that is not compiled: counts the entry, then interprets. */
function enter(code: Code): Piece {
  const heat = code.local('i32');
  return [
    [get(PARAMETER), memory(I32.load, HEADER.heat), tee(heat), I32.eqz],
    when([storeAt(I32.store, SLICE.hotBlock, get(PARAMETER)), i32(STATUS.hot), RETURN]),
    [get(PARAMETER), get(heat), i32(1), I32.sub, memory(I32.store, HEADER.heat)],
    [get(PARAMETER), i32(HEADER.bytes), I32.add, () => code.tailCall(FUNCTION.interpret)],
  ];
}

function resume(code: Code): Piece {
  return [
    loadAt(I64.load, FILE.origin),
    loadAt(I64.load16_u, FILE.offset),
    I64.add,
    () => code.tailCall(FUNCTION.dispatch),
  ];
}

function arithmeticFlags(): Piece {
  const field = (offset: number): Piece => [get(PARAMETER), memory(I64.load, offset)];
  return evaluateAll([field(FILE.flagsRecipe), field(FILE.flagsLeft), field(FILE.flagsRight)]);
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

/** `runHelper` gives zero unless the helper threw. */
export function createRuntime(wasmMemory: WebAssembly.Memory, runHelper: (id: number) => number): Runtime {
  const table = new WebAssembly.Table({ element: 'anyfunc', initial: 1 });
  // Regions reach TypeScript through this, so that each new module needs no wrapper of its own.
  const helper = (code: Code): Piece => [get(PARAMETER), () => code.call(FUNCTION.helper)];
  const exports = instantiate(
    {
      types: TYPES,
      importsTable: true,
      imports: [{ name: 'runHelper', type: TAKES_I32 }],
      functions: [
        { name: 'dispatch', type: TAKES_I64, code: functionOf(dispatch) },
        { name: 'interpret', type: TAKES_I32, code: interpreterCode() },
        ...Object.entries({ helper, enter, resume, arithmeticFlags }).map(([name, body]) => ({
          name,
          type: TAKES_I32,
          code: functionOf(body),
        })),
      ],
    },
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
