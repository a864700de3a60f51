/** The segments that nearly every kernel uses: based at zero, in the GDT, and already marked as accessed. */
import { ATTRIBUTE, DESCRIPTOR_BYTES, segmentLayout } from '../../arch/descriptor-layout.ts';
import { selectorLayout } from '../../arch/selector.ts';
import { PAGE_BYTES, PAGE_SHIFT } from '../../bus/ram.ts';
import { type Integer, integer, load, type Operand, type Routine, select } from '../../wasm/routine.ts';
import { CS, SS } from '../decode/instruction.ts';
import { FILE, SEGMENT, segmentField, TLB } from '../layout.ts';
import { FOUR_GIB } from '../mmu/linear.ts';
import { USER } from '../mmu/permissions.ts';
import { MODE } from '../mode.ts';
import { CODE_ATTRIBUTES, DATA_ATTRIBUTES, LIMIT_32 } from '../system/segment-register.ts';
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

/** The descriptor for CS or SS, which must be for `cpl` and keep the mode as it is. */
export function flatDescriptor(
  routine: Routine,
  register: typeof CS | typeof SS,
  selector: Integer,
  cpl: Operand,
  width: Width,
): Integer {
  const offset = routine.keep(selector.and(selectorLayout.index.mask));
  routine.require(
    selector.hasNone(selectorLayout.local.mask),
    integer(DESCRIPTOR_BYTES).atMost(offset),
    offset.plus(DESCRIPTOR_BYTES - 1).atMost(load(FILE.gdtLimit, 2)),
  );
  const address = reach(routine, load(FILE.gdtBase, 8).plus(offset), DESCRIPTOR_BYTES, TLB.readTag);
  const descriptor = routine.keep(load(address, 8));
  const attributes = routine.keep(attributesOf(descriptor));
  routine.require(
    attributes.and(KIND).is(register === CS ? CODE_ATTRIBUTES : DATA_ATTRIBUTES),
    descriptor.hasNone(baseLow.mask | baseHigh.mask),
    descriptor.bits(dpl).is(cpl),
  );
  if (width === 4) routine.require(attributes.hasAll(ATTRIBUTE.big), limitOf(descriptor).is(LIMIT_32));
  else if (register === CS)
    routine.require(attributes.and(ATTRIBUTE.long | ATTRIBUTE.big).is(ATTRIBUTE.long));
  return descriptor;
}

/** As `Registers.setSegment`. A descriptor of zero makes a null segment. */
export function setSegment(
  routine: Routine,
  register: typeof CS | typeof SS,
  selector: Operand,
  descriptor: Integer,
): void {
  const field = (offset: number): number => segmentField(register, offset);
  const limit = routine.keep(limitOf(descriptor));
  const end = routine.keep(select(descriptor.is(0), 0, limit.plus(1)));
  routine.store(FILE.selectors + 2 * register, 2, selector);
  routine.store(field(SEGMENT.base), 8, 0);
  routine.store(field(SEGMENT.limit), 4, limit);
  routine.store(field(SEGMENT.attributes), 2, attributesOf(descriptor));
  routine.store(field(SEGMENT.start), 8, 0);
  routine.store(field(SEGMENT.readEnd), 8, end);
  routine.store(field(SEGMENT.writeEnd), 8, register === SS ? end : 0);
  routine.store(field(SEGMENT.flat), 1, register === SS ? select(end.is(FOUR_GIB), 1, 0) : 0);
  if (register === CS) routine.store(FILE.codeLimit, 4, limit);
}

/** Of all that `Cpu.refreshMode` derives, only the privilege changes. */
export function continueAt(routine: Routine, rip: Integer, cpl: Integer): void {
  routine.store(FILE.origin, 8, rip);
  routine.store(FILE.offset, 4, 0);
  routine.store(FILE.mode, 4, load(FILE.mode, 4).and(~MODE.cpl).or(cpl));
  routine.store(FILE.tlb, 4, load(FILE.firstTlb, 4).plus(select(cpl.is(3), USER * TLB.tableBytes, 0)));
}
