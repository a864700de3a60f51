/** Into ring 0 through the IDT and out of it by IRET, between flat segments of one width and with AC clear. */
import { ATTRIBUTE, gateLayout, SYSTEM_TYPE } from '../../arch/descriptor-layout.ts';
import { ARITHMETIC_FLAGS, EFER, RFLAGS } from '../../arch/registers.ts';
import { tss32Layout, tss64Layout } from '../../arch/tss.ts';
import { I64 } from '../../wasm/opcodes.ts';
import {
  anyOf,
  type Condition,
  Integer,
  integer,
  load,
  not,
  type Routine,
  select,
} from '../../wasm/routine.ts';
import { CS, DS, ES, FS, GS, RSP, SS } from '../decode/instruction.ts';
import { literalRecipe } from '../ir/flags.ts';
import { evaluateAll, RECIPE } from '../ir/ops/flags.ts';
import { FILE, SEGMENT, segmentField, TLB } from '../layout.ts';
import { MODE } from '../mode.ts';
import { ALL_FLAGS } from '../system/flags-image.ts';
import { RPL } from '../system/segment-register.ts';
import { isCanonical, reach } from './addresses.ts';
import { continueAt, flatDescriptor, setSegment, type Width } from './flat-segments.ts';

/** A fault pushes RF. A software interrupt heeds the gate's DPL, and returns to the next instruction. */
export const CAUSE = { external: 0, fault: 1, software: 2 } as const;
export const NO_ERROR_CODE = -1;

/** The items of a frame, from the top of the stack. The last two may be absent. */
const FRAME = { rip: 0, cs: 1, rflags: 2, rsp: 3, ss: 4, short: 3, full: 5 } as const;
const FRAME_ALIGNMENT = 16;
const STACK_POINTER = FILE.registers + 8 * RSP;

const systemFlags = load(FILE.systemFlags, 4);
const modeKey = load(FILE.mode, 4);
const currentLevel = modeKey.and(MODE.cpl);

function selectorIn(register: number): Integer {
  return load(FILE.selectors + 2 * register, 2);
}

function inEachWidth(routine: Routine, body: (routine: Routine, width: Width) => void): void {
  routine.require(systemFlags.hasNone(RFLAGS.AC));
  routine.when(modeKey.hasAll(MODE.code64), () => body(routine, 8));
  routine.require(
    load(FILE.efer, 4).hasNone(EFER.LMA),
    modeKey.hasAll(MODE.protectedMode | MODE.flatCode | MODE.stack32),
    load(segmentField(SS, SEGMENT.flat), 1).is(1),
  );
  body(routine, 4);
}

function readGate(
  routine: Routine,
  width: Width,
  vector: Integer,
  software: Condition,
): { gate: Integer; rip: Integer } {
  const { type, codeOrData, present, dpl, offsetLow, offsetHigh } = gateLayout;
  const offset = vector.times(2 * width);
  routine.require(offset.plus(2 * width - 1).atMost(load(FILE.idtLimit, 2)));
  const address = reach(routine, load(FILE.idtBase, 8).plus(offset), 2 * width, TLB.readTag);
  const gate = routine.keep(load(address, 8));
  const low = gate.bits(offsetLow).or(gate.bits(offsetHigh).shiftLeft(16));
  const rip = routine.keep(width === 8 ? low.or(load(address.plus(8), 4).shiftLeft(32)) : low);
  routine.require(
    gate.and(present.mask | codeOrData.mask).is(present.mask),
    anyOf(gate.bits(type).is(SYSTEM_TYPE.interruptGate), gate.bits(type).is(SYSTEM_TYPE.trapGate)),
    anyOf(not(software), currentLevel.atMost(gate.bits(dpl))),
    isCanonical(rip),
  );
  return { gate, rip };
}

/** The selector and descriptor count only if the privilege level changes. */
function stackBehind(
  routine: Routine,
  width: Width,
  gate: Integer,
): Record<'pointer' | 'selector' | 'descriptor', Integer> {
  const [pointer, selector, descriptor] = [load(STACK_POINTER, width), 0, 0].map((value) =>
    routine.keep(value),
  );
  const ist = width === 8 ? gate.bits(gateLayout.ist) : integer(0);
  routine.when(not(currentLevel.or(ist).is(0)), () => {
    routine.require(integer(tss32Layout.bytes - 1).atMost(load(FILE.tssLimit, 4)));
    const fromIst = ist.minus(1).times(8).plus(tss64Layout.interruptStacks[0].offset);
    // A 32-bit TSS has ESP0 and SS0 where a 64-bit one has RSP0.
    const offset = select(ist.is(0), tss64Layout.privilegeStacks[0].offset, fromIst);
    const address = reach(routine, load(FILE.tssBase, 8).plus(offset), 8, TLB.readTag);
    routine.assign(pointer, load(address, width));
    if (width === 8) return;
    routine.assign(selector, load(address.plus(width), 2));
    routine.require(selector.hasNone(RPL));
    routine.assign(descriptor, flatDescriptor(routine, SS, selector, 0, width));
  });
  return { pointer: width === 8 ? pointer.and(-FRAME_ALIGNMENT) : pointer, selector, descriptor };
}

function arithmeticFlags(): Integer {
  const [recipe, left, right] = [FILE.flagsRecipe, FILE.flagsLeft, FILE.flagsRight].map(
    (at) => load(at, 8).piece,
  );
  return new Integer([evaluateAll([recipe, left, right]), I64.extend_u]);
}

function enter(routine: Routine, width: Width): void {
  const [vector, errorCode, cause] = routine.parameters;
  const software = cause.is(CAUSE.software);
  const { gate, rip } = readGate(routine, width, vector, software);
  const selector = routine.keep(gate.bits(gateLayout.selector).and(~RPL));
  const code = flatDescriptor(routine, CS, selector, 0, width);
  const stack = stackBehind(routine, width, gate);
  const inwards = not(currentLevel.is(0));
  const items = routine.keep(width === 8 ? FRAME.full : select(inwards, FRAME.full, FRAME.short));
  const errorBytes = routine.keep(select(errorCode.is(NO_ERROR_CODE), 0, width));
  const bytes = routine.keep(items.times(width).plus(errorBytes));
  const pointer = routine.keep(stack.pointer.minus(bytes));
  const top = reach(routine, pointer, bytes, TLB.writeTag);

  const put = (item: number, value: Integer): void =>
    routine.store(top.plus(errorBytes).plus(item * width), width, value);
  const length = select(software, load(FILE.length, 2), 0);
  routine.when(not(errorBytes.is(0)), () => routine.store(top, width, errorCode));
  put(FRAME.rip, load(FILE.origin, 8).plus(load(FILE.offset, 2)).plus(length));
  put(FRAME.cs, selectorIn(CS));
  put(FRAME.rflags, systemFlags.or(arithmeticFlags()).or(select(cause.is(CAUSE.fault), RFLAGS.RF, 0)));
  routine.when(items.is(FRAME.full), () => {
    put(FRAME.rsp, load(STACK_POINTER, 8));
    put(FRAME.ss, selectorIn(SS));
  });

  const masked = select(gate.bits(gateLayout.type).is(SYSTEM_TYPE.interruptGate), ~RFLAGS.IF, -1);
  routine.store(
    FILE.systemFlags,
    4,
    systemFlags.and(~(RFLAGS.TF | RFLAGS.NT | RFLAGS.RF | RFLAGS.VM)).and(masked),
  );
  routine.store(STACK_POINTER, 8, pointer);
  routine.when(inwards, () => setSegment(routine, SS, stack.selector, stack.descriptor));
  setSegment(routine, CS, selector, code);
  continueAt(routine, rip, integer(0));
  routine.give(1);
}

/** A data segment that outer code may not keep would have to be dropped. */
function requireNoInnerData(routine: Routine): void {
  for (const register of [ES, DS, FS, GS]) {
    const attributes = load(segmentField(register, SEGMENT.attributes), 2);
    routine.require(anyOf(selectorIn(register).is(0), attributes.hasAll(ATTRIBUTE.dpl)));
  }
}

function leave(routine: Routine, width: Width): void {
  routine.require(routine.parameters[0].is(width), currentLevel.is(0), systemFlags.hasNone(RFLAGS.NT));
  const pointer = routine.keep(load(STACK_POINTER, width));
  const top = reach(routine, pointer, FRAME.full * width, TLB.readTag);
  const item = (index: number, bytes: 2 | Width): Integer =>
    routine.keep(load(top.plus(index * width), bytes));
  const [rip, selector, image] = [item(FRAME.rip, width), item(FRAME.cs, 2), item(FRAME.rflags, 4)];
  const [outerPointer, stackSelector] = [item(FRAME.rsp, width), item(FRAME.ss, 2)];
  const cpl = routine.keep(selector.and(RPL));
  const outwards = not(cpl.is(0));
  routine.require(image.hasNone(RFLAGS.VM | RFLAGS.AC), isCanonical(rip));
  const code = flatDescriptor(routine, CS, selector, cpl, width);
  const stack = routine.keep(0);
  // 64-bit kernel code may do without a stack segment.
  routine.when(width === 8 ? not(stackSelector.or(cpl).is(0)) : outwards, () => {
    routine.require(stackSelector.and(RPL).is(cpl));
    routine.assign(stack, flatDescriptor(routine, SS, stackSelector, cpl, width));
  });
  routine.when(outwards, () => requireNoInnerData(routine));

  const loadStack = (): void => {
    setSegment(routine, SS, stackSelector, stack);
    routine.store(STACK_POINTER, 8, outerPointer);
  };
  if (width === 8) {
    loadStack();
  } else {
    routine.store(STACK_POINTER, 8, pointer.plus(FRAME.short * width));
    routine.when(outwards, loadStack);
  }
  const values = image.and(ARITHMETIC_FLAGS).shiftLeft(RECIPE.valuesShift);
  routine.store(FILE.flagsRecipe, 4, values.or(literalRecipe(0)));
  routine.store(FILE.systemFlags, 4, image.and(ALL_FLAGS & ~ARITHMETIC_FLAGS).or(RFLAGS.ONE));
  setSegment(routine, CS, selector, code);
  continueAt(routine, rip, cpl);
  routine.give(1);
}

/** Takes the vector, the error code and a `CAUSE`. It stands for the function in system/interrupt-gates.ts. */
export function enterHandler(routine: Routine): void {
  inEachWidth(routine, enter);
}

/** Takes the operand size. It stands for the function in system/far-returns.ts. */
export function interruptReturn(routine: Routine): void {
  inEachWidth(routine, leave);
}
