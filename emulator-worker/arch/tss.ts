/** The task-state segment (SDM vol. 3, "Task-State Segment", "Task Management in 64-bit Mode"). */
import { hex } from './bit-layout.ts';

export interface TssField {
  readonly offset: number;
  readonly bytes: 2 | 4 | 8;
}

/** The stack for one of rings 0 to 2, loaded when a gate raises the privilege level to it. */
export interface TssStack {
  readonly pointer: TssField;
  readonly selector: TssField;
}

/** A 16- or 32-bit TSS: all that a hardware task switch saves and loads. */
export interface LegacyTssLayout {
  readonly bytes: number;
  readonly previousTask: TssField;
  readonly stacks: readonly TssStack[];
  readonly instructionPointer: TssField;
  readonly flags: TssField;
  /** AX, CX, DX, BX, SP, BP, SI, DI. */
  readonly registers: readonly TssField[];
  /** ES, CS, SS, DS, and with 32 bits FS and GS. */
  readonly segments: readonly TssField[];
  readonly ldt: TssField;
  readonly cr3?: TssField;
  /** Its bit 0 raises #DB on a switch to the task. */
  readonly debugTrap?: TssField;
  readonly ioMapBase?: TssField;
}

function series(offset: number, count: number, bytes: TssField['bytes'], stride: number = bytes): TssField[] {
  return Array.from({ length: count }, (_, index) => ({ offset: offset + index * stride, bytes }));
}

function stacks(bytes: 2 | 4): TssStack[] {
  return series(bytes, 3, bytes, 2 * bytes).map((pointer) => ({
    pointer,
    selector: { offset: pointer.offset + bytes, bytes: 2 },
  }));
}

export const tss16Layout: LegacyTssLayout = {
  bytes: 0x2c,
  previousTask: { offset: 0x00, bytes: 2 },
  stacks: stacks(2),
  instructionPointer: { offset: 0x0e, bytes: 2 },
  flags: { offset: 0x10, bytes: 2 },
  registers: series(0x12, 8, 2),
  segments: series(0x22, 4, 2),
  ldt: { offset: 0x2a, bytes: 2 },
};

export const tss32Layout: Required<LegacyTssLayout> = {
  bytes: 0x68,
  previousTask: { offset: 0x00, bytes: 2 },
  stacks: stacks(4),
  cr3: { offset: 0x1c, bytes: 4 },
  instructionPointer: { offset: 0x20, bytes: 4 },
  flags: { offset: 0x24, bytes: 4 },
  registers: series(0x28, 8, 4),
  segments: series(0x48, 6, 2, 4),
  ldt: { offset: 0x60, bytes: 2 },
  debugTrap: { offset: 0x64, bytes: 2 },
  ioMapBase: { offset: 0x66, bytes: 2 },
};

/** Long mode has no task switches, so its TSS holds only stacks and the way to the I/O bitmap. */
export const tss64Layout = {
  bytes: 0x68,
  /** RSP0 to RSP2. */
  privilegeStacks: series(0x04, 3, 8),
  /** IST1 to IST7: a gate's IST field is one more than the index here. */
  interruptStacks: series(0x24, 7, 8),
  ioMapBase: tss32Layout.ioMapBase,
} as const;

export interface Tss64 {
  readonly privilegeStacks: readonly bigint[];
  readonly interruptStacks: readonly bigint[];
  /** The I/O bitmap's offset in the TSS. One past the limit means that ring 3 may use no port. */
  readonly ioMapBase: number;
}

function viewOf(tss: Uint8Array, { offset, bytes }: TssField): DataView {
  if (offset + bytes > tss.length)
    throw new RangeError(`A TSS of ${tss.length} bytes ends before ${hex(offset)}.`);
  return new DataView(tss.buffer, tss.byteOffset + offset, bytes);
}

export function readTssField(tss: Uint8Array, field: TssField): bigint {
  const view = viewOf(tss, field);
  if (field.bytes === 8) return view.getBigUint64(0, true);
  return BigInt(field.bytes === 4 ? view.getUint32(0, true) : view.getUint16(0, true));
}

/** Throws a RangeError if the value does not fit. */
export function writeTssField(tss: Uint8Array, field: TssField, value: bigint): void {
  if (BigInt.asUintN(8 * field.bytes, value) !== value) {
    throw new RangeError(`${hex(value)} does not fit in ${field.bytes} bytes.`);
  }
  const view = viewOf(tss, field);
  if (field.bytes === 8) view.setBigUint64(0, value, true);
  else if (field.bytes === 4) view.setUint32(0, Number(value), true);
  else view.setUint16(0, Number(value), true);
}

export function decodeTss64(tss: Uint8Array): Tss64 {
  return {
    privilegeStacks: tss64Layout.privilegeStacks.map((field) => readTssField(tss, field)),
    interruptStacks: tss64Layout.interruptStacks.map((field) => readTssField(tss, field)),
    ioMapBase: Number(readTssField(tss, tss64Layout.ioMapBase)),
  };
}

/** Stacks left out are zero. Without `ioMapBase` there is no I/O bitmap. */
export function encodeTss64(contents: Partial<Tss64>): Uint8Array {
  const tss = new Uint8Array(tss64Layout.bytes);
  for (const name of ['privilegeStacks', 'interruptStacks'] as const) {
    const fields = tss64Layout[name];
    const pointers = contents[name] ?? [];
    if (pointers.length > fields.length) throw new RangeError(`A TSS has only ${fields.length} ${name}.`);
    for (const [index, pointer] of pointers.entries()) writeTssField(tss, fields[index], pointer);
  }
  writeTssField(tss, tss64Layout.ioMapBase, BigInt(contents.ioMapBase ?? tss64Layout.bytes));
  return tss;
}
