/** The segments that nearly every kernel uses: based at zero, in the GDT, and already marked as accessed. */
import { ATTRIBUTE, DESCRIPTOR_BYTES, segmentLayout } from '../../arch/descriptor-layout.ts';
import { selectorLayout } from '../../arch/selector.ts';
import { PAGE_BYTES, PAGE_SHIFT } from '../../bus/ram.ts';
import { type Integer, integer, load, not, type Operand, type Routine, select } from '../../wasm/routine.ts';
import { CS, DS, ES, SS } from '../decode/instruction.ts';
import { FILE, SEGMENT, segmentField, TLB } from '../layout.ts';
import { FOUR_GIB } from '../mmu/linear.ts';
import { USER } from '../mmu/permissions.ts';
import { MODE } from '../mode.ts';
import { CODE_ATTRIBUTES, DATA_ATTRIBUTES, LIMIT_32, RPL } from '../system/segment-register.ts';
import { reach } from './addresses.ts';

/** The bytes of a stack item: 64-bit code, or flat 32-bit code outside long mode. */
export type Width = 4 | 8;

const { limitLow, limitHigh, baseLow, baseHigh, granularity, type, dpl } = segmentLayout;
const KIND = ATTRIBUTE.present | ATTRIBUTE.codeOrData | ATTRIBUTE.type;

function attributesOf(descriptor: Integer): Integer {
  return descriptor.and(~limitHigh.mask).bits({ low: type.low, high: granularity.high });
}

function limitOf(descriptor: Integer): Integer {
  const units = descriptor.bits(limitLow).or(descriptor.bits(limitHigh).shiftLeft(limitLow.high + 1));
  return select(descriptor.hasAll(granularity.mask), units.shiftLeft(PAGE_SHIFT).or(PAGE_BYTES - 1), units);
}

/** `kind` is what P, S and the type must be, but that code need not be readable. */
function readDescriptor(routine: Routine, selector: Integer, kind: number): Integer {
  const offset = routine.keep(selector.and(selectorLayout.index.mask));
  routine.require(
    selector.hasNone(selectorLayout.local.mask),
    integer(DESCRIPTOR_BYTES).atMost(offset),
    offset.plus(DESCRIPTOR_BYTES - 1).atMost(load(FILE.gdtLimit, 2)),
  );
  const address = reach(routine, load(FILE.gdtBase, 8).plus(offset), DESCRIPTOR_BYTES, TLB.readTag);
  const descriptor = routine.keep(load(address, 8));
  const optional = kind === CODE_ATTRIBUTES ? ATTRIBUTE.readable : 0;
  routine.require(
    attributesOf(descriptor).and(KIND).or(optional).is(kind),
    descriptor.hasNone(baseLow.mask | baseHigh.mask),
  );
  return descriptor;
}

/** The descriptor for CS or SS, which must be for `cpl` and keep the mode as it is. */
export function flatDescriptor(
  routine: Routine,
  register: typeof CS | typeof SS,
  selector: Integer,
  cpl: Operand,
  width: Width,
): Integer {
  const descriptor = readDescriptor(routine, selector, register === CS ? CODE_ATTRIBUTES : DATA_ATTRIBUTES);
  const attributes = attributesOf(descriptor);
  routine.require(descriptor.bits(dpl).is(cpl));
  if (width === 4) routine.require(attributes.hasAll(ATTRIBUTE.big), limitOf(descriptor).is(LIMIT_32));
  else if (register === CS)
    routine.require(attributes.and(ATTRIBUTE.long | ATTRIBUTE.big).is(ATTRIBUTE.long));
  return descriptor;
}

/** As `Registers.setSegment`. A descriptor of zero makes a null segment. */
export function setSegment(
  routine: Routine,
  register: Operand,
  selector: Operand,
  descriptor: Integer,
): void {
  const fields = routine.keep(integer(register).times(SEGMENT.bytes).plus(FILE.segments));
  const limit = routine.keep(limitOf(descriptor));
  // The bit that makes code readable makes data writable, as all data here is.
  const end = routine.keep(select(attributesOf(descriptor).hasAll(ATTRIBUTE.readable), limit.plus(1), 0));
  const writeEnd = register === CS ? integer(0) : end;
  routine.store(integer(register).times(2).plus(FILE.selectors), 2, selector);
  routine.store(fields.plus(SEGMENT.base), 8, 0);
  routine.store(fields.plus(SEGMENT.limit), 4, limit);
  routine.store(fields.plus(SEGMENT.attributes), 2, attributesOf(descriptor));
  routine.store(fields.plus(SEGMENT.start), 8, 0);
  routine.store(fields.plus(SEGMENT.readEnd), 8, end);
  routine.store(fields.plus(SEGMENT.writeEnd), 8, writeEnd);
  routine.store(fields.plus(SEGMENT.flat), 1, select(writeEnd.is(FOUR_GIB), 1, 0));
  if (register === CS) routine.store(FILE.codeLimit, 4, limit);
}

/** Of all that `Cpu.refreshMode` derives, only the privilege changes. */
export function continueAt(routine: Routine, rip: Integer, cpl: Integer): void {
  routine.store(FILE.origin, 8, rip);
  routine.store(FILE.offset, 4, 0);
  routine.store(FILE.mode, 4, load(FILE.mode, 4).and(~MODE.cpl).or(cpl));
  routine.store(FILE.tlb, 4, load(FILE.firstTlb, 4).plus(select(cpl.is(3), USER * TLB.tableBytes, 0)));
}

/** Takes a register other than CS, and a selector. It stands for the function in system/segment-loads.ts. */
export function loadSegment(routine: Routine): void {
  const [register, selector] = routine.parameters;
  const modeKey = routine.keep(load(FILE.mode, 4));
  routine.require(modeKey.hasAll(MODE.protectedMode), not(register.is(SS)));
  const descriptor = routine.keep(0);
  routine.when(not(selector.hasNone(~RPL)), () => {
    routine.assign(descriptor, readDescriptor(routine, selector, DATA_ATTRIBUTES));
    routine.require(
      selector.and(RPL).atMost(descriptor.bits(dpl)),
      modeKey.and(MODE.cpl).atMost(descriptor.bits(dpl)),
    );
  });
  setSegment(routine, register, selector, descriptor);
  routine.when(modeKey.hasNone(MODE.code64), () => {
    const [ds, es, ss] = [DS, ES, SS].map((index) => load(segmentField(index, SEGMENT.flat), 1));
    routine.store(FILE.mode, 4, modeKey.and(~MODE.flatData).or(ds.and(es).and(ss).times(MODE.flatData)));
  });
  routine.give(1);
}
