/**
 * The interpreter: a Wasm loop with one case for each micro-op, whose operands live in memory. The loop makes no
 * call, which lets the host keep it in registers. It leaves slow paths and vectors to a second function that
 * takes one step and comes back.
 */
import { PAGE_BYTES } from '../../bus/ram.ts';
import type { Code } from '../../wasm/code.ts';
import { DROP, I32, I64, RETURN, UNREACHABLE, type ValueType } from '../../wasm/opcodes.ts';
import { either, get, i32, i64, loadAt, memory, set, storeAt, when, write } from '../../wasm/pieces.ts';
import {
  type Body,
  type Engine,
  engineFunction,
  loadOpcodes,
  type MicroOp,
  microOps,
  scratch,
  storeOpcodes,
} from '../ir/micro-op.ts';
import { misses } from '../ir/ops/memory.ts';
import type { Slot } from '../ir/values.ts';
import { FILE, SLICE, TLB } from '../layout.ts';
import { CALL_HELPER, FUNCTION, goOn, STOP } from '../linkage.ts';
import { RECORD, recordBytes } from './records.ts';

/** The function's parameter: the address of the current step's record. */
const STEP = 0;
const PASS_ON: Body = [get(STEP), goOn(FUNCTION.interpretStep)];

function recordField(offset: number): Body {
  return [get(STEP), memory(offset < RECORD.immediate ? I32.load16_u : I32.load, offset)];
}

function isCommon({ inputs, result }: MicroOp): boolean {
  return result !== 'v128' && !inputs.includes('v128');
}

class Interpreter implements Engine {
  readonly code: Code = engineFunction();
  readonly runsSlowPaths = true;
  /** The micro-ops that the loop leaves to the other function, always or at times. */
  readonly passedOn = new Set<MicroOp>();
  private readonly loops: boolean;
  private op: MicroOp = microOps[0];

  constructor(loops: boolean) {
    this.loops = loops;
  }

  generate(ops: readonly MicroOp[]): Code {
    const { code } = this;
    const start = this.loops ? code.loop() : code.block();
    const other = code.block();
    const cases = new Map(ops.toReversed().map((op) => [op, code.block()]));
    write(this, recordField(RECORD.op));
    code.brTable([...microOps.map((op) => cases.get(op) ?? other), other]);
    for (const op of ops) {
      code.end();
      this.op = op;
      write(this, op.result ? [recordField(RECORD.to), op.body, memory(storeOpcodes[op.result])] : op.body);
      write(this, [get(STEP), i32(recordBytes(op)), I32.add, set(STEP)]);
      code.br(start);
    }
    code.end();
    write(this, this.loops ? PASS_ON : UNREACHABLE);
    code.end();
    write(this, [get(STEP), goOn(FUNCTION.interpret)]);
    return code;
  }

  input(index: number): void {
    write(this, [recordField(RECORD.inputs + 4 * index), memory(loadOpcodes[this.op.inputs[index]])]);
  }

  constant(): undefined {
    return undefined;
  }

  immediate(): void {
    write(this, recordField(RECORD.immediate));
  }

  assign(slot: Slot, value: Body): void {
    write(this, storeAt(storeOpcodes[slot.type], slot.address, value));
  }

  tlb(): void {
    write(this, loadAt(I32.load, FILE.tlb));
  }

  budget(): void {
    write(this, loadAt(I32.load, SLICE.budget));
  }

  spareBudget(): void {
    this.budget();
  }

  charge(count: Body): void {
    write(this, storeAt(I32.store, SLICE.budget, [loadAt(I32.load, SLICE.budget), count, I32.sub]));
    write(this, storeAt(I32.store, SLICE.interpreted, [loadAt(I32.load, SLICE.interpreted), count, I32.add]));
  }

  slowIf(result: ValueType | undefined, slow: Body, fast: Body): void {
    this.passedOn.add(this.op);
    write(this, this.loops ? [when(PASS_ON), fast] : either(result, slow, fast));
  }

  expectSlowPaths(): void {}

  call(helper: Body): void {
    this.passedOn.add(this.op);
    write(this, this.loops ? PASS_ON : [helper, CALL_HELPER]);
  }

  begin(): void {
    write(this, storeAt(I32.store, FILE.offset, recordField(RECORD.immediate)));
    write(this, [loadAt(I32.load, SLICE.budget), I32.eqz, when(STOP)]);
    this.charge(i32(1));
  }

  /** It notes where a jump to another page leads, for the compiler to link to. */
  jump(input: number, calls = false): void {
    const [[entry], [target]] = [scratch.i32, scratch.i64];
    const offset: Body = () => this.input(input);
    const note: Body = [
      [misses(get(target), 1, TLB.fetchTag, () => this.tlb(), entry), DROP, get(STEP)],
      [
        get(target),
        I32.wrap,
        get(entry),
        memory(I32.load, TLB.fetchAddend),
        I32.add,
        memory(I32.store, RECORD.immediate),
      ],
    ];
    write(this, [loadAt(I64.load, FILE.origin), offset, I64.add, set(target)]);
    write(this, [offset, i64(PAGE_BYTES - 1), I64.gt_u, when(note)]);
    this.jumpTo(get(target), calls);
  }

  leave(input: number): void {
    this.jump(input);
  }

  jumpTo(address: Body, calls = false): void {
    write(this, [address, goOn(calls ? FUNCTION.invoke : FUNCTION.dispatch)]);
  }

  returnTo(address: Body): void {
    write(this, [address, RETURN]);
  }
}

let generated: { loop: Code; step: Code } | undefined;

/** The same for every machine. */
export function interpreterCode(): { loop: Code; step: Code } {
  if (generated) return generated;
  const quick = new Interpreter(true);
  const loop = quick.generate(microOps.filter(isCommon));
  const step = new Interpreter(false).generate(
    microOps.filter((op) => !isCommon(op) || quick.passedOn.has(op)),
  );
  generated = { loop, step };
  return generated;
}
