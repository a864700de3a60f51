/** FXSAVE, XSAVE and their inverses: how a kernel switches a thread's vector state (SDM vol. 1, chapter 13). */
import { CR4, XCR0 } from '../../arch/registers.ts';
import { PAGE_BYTES } from '../../bus/ram.ts';
import type { Cpu } from '../cpu.ts';
import { generalProtection } from '../fault.ts';
import {
  type AreaFormat,
  bytesOf,
  INITIAL_AREA,
  LEGACY_AREA,
  LEGACY_PARTS,
  mxcsrPart,
  type Part,
  x87Part,
  xmmPart,
} from './legacy-area.ts';

/** The header follows the legacy area. Its first field, XSTATE_BV, says which components the area holds. */
const XSTATE_BV = LEGACY_AREA.bytes;
const HEADER_FIELD_BYTES = 8;
/** The legacy area and the header. */
export const XSAVE_LEGACY_BYTES = 576;
/** Where Intel's processors put PKRU, after room for components that this one lacks. */
export const XSAVE_PKRU_OFFSET = 0xa80;
const PKRU_BYTES = 4;

type Piece = readonly [offset: number, bytes: Uint8Array];

function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** An area may run over the end of a page, and so over the end of the address space. */
function within({ mmu }: Cpu, area: number, offset: number): number {
  const room = PAGE_BYTES - (area & (PAGE_BYTES - 1));
  return offset < room ? area + offset : mmu.nextPage(area) + offset - room;
}

/** Every instruction fills the parts that it then stores, so one buffer serves them all. */
const staging = new DataView(new ArrayBuffer(XSAVE_LEGACY_BYTES));

function stage(cpu: Cpu, part: Part, format: AreaFormat): Piece[] {
  part.save(cpu.file, staging, format);
  return part.ranges(format).map(([start, end]) => [start, bytesOf(staging, start, end)]);
}

/** Without CR4.OSFXSR, FXSAVE and FXRSTOR leave SSE's state out. */
function fxsaveParts(cpu: Cpu): readonly Part[] {
  return cpu.cr4 & CR4.OSFXSR ? LEGACY_PARTS : [x87Part];
}

export function fxsave(cpu: Cpu, address: number, format: AreaFormat): void {
  cpu.mmu.probeWrite(address, LEGACY_AREA.bytes);
  for (const part of fxsaveParts(cpu)) {
    for (const [offset, bytes] of stage(cpu, part, format))
      cpu.mmu.writeBytes(within(cpu, address, offset), bytes);
  }
}

export function fxrstor(cpu: Cpu, address: number, format: AreaFormat): void {
  const area = viewOf(cpu.mmu.readBytes(address, LEGACY_AREA.bytes));
  for (const part of fxsaveParts(cpu)) part.restore(cpu.file, area, format);
}

/** The components in the legacy area, by their bits in XCR0. MXCSR goes with SSE, but by rules of its own. */
const COMPONENTS: readonly (readonly [bit: number, part: Part])[] = [
  [XCR0.X87, x87Part],
  [XCR0.SSE, xmmPart],
];

const initialBytes = bytesOf(INITIAL_AREA, 0, LEGACY_AREA.bytes);

function isInitial([offset, bytes]: Piece): boolean {
  for (let i = 0; i < bytes.length; i++) if (bytes[i] !== initialBytes[offset + i]) return false;
  return true;
}

/** SDM vol. 1, 13.7. `mask` is EAX; no component has a bit in EDX. */
export function xsave(cpu: Cpu, address: number, format: AreaFormat, mask: number): void {
  const requested = cpu.xcr0 & mask;
  const pieces: Piece[] = requested & XCR0.SSE ? stage(cpu, mxcsrPart, format) : [];
  let inUse = 0;
  for (const [bit, part] of COMPONENTS) {
    const staged = requested & bit ? stage(cpu, part, format) : [];
    if (!staged.every(isInitial)) inUse |= bit;
    pieces.push(...staged);
  }
  if (requested & XCR0.PKRU) {
    const pkru = new Uint8Array(PKRU_BYTES);
    viewOf(pkru).setUint32(0, cpu.pkru, true);
    pieces.push([XSAVE_PKRU_OFFSET, pkru]);
    if (cpu.pkru !== 0) inUse |= XCR0.PKRU;
  }
  pieces.sort(([a], [b]) => a - b);
  for (const [offset, bytes] of pieces) cpu.mmu.probeWrite(within(cpu, address, offset), bytes.length);
  cpu.mmu.probeWrite(within(cpu, address, XSTATE_BV), HEADER_FIELD_BYTES);

  const held = cpu.mmu.readBytes(within(cpu, address, XSTATE_BV), HEADER_FIELD_BYTES);
  viewOf(held).setUint32(0, (viewOf(held).getUint32(0, true) & ~requested) | inUse, true);
  for (const [offset, bytes] of pieces) cpu.mmu.writeBytes(within(cpu, address, offset), bytes);
  cpu.mmu.writeBytes(within(cpu, address, XSTATE_BV), held);
}

/** SDM vol. 1, 13.8.1: only enabled components, and zeros in XCOMP_BV and the field after it. */
function heldComponents(area: DataView, xcr0: number): number {
  const [held, compaction, reserved] = [0, 1, 2].map((field) =>
    area.getBigUint64(XSTATE_BV + field * HEADER_FIELD_BYTES, true),
  );
  if (held & ~BigInt(xcr0) || compaction || reserved) {
    throw generalProtection(0, { rule: 'xsave-header', held, compaction, reserved, xcr0 });
  }
  return Number(held);
}

/** A component that is asked for but not held goes back to its initial configuration. */
export function xrstor(cpu: Cpu, address: number, format: AreaFormat, mask: number): void {
  const requested = cpu.xcr0 & mask;
  const area = viewOf(cpu.mmu.readBytes(address, XSAVE_LEGACY_BYTES));
  const held = heldComponents(area, cpu.xcr0);
  const pkru =
    requested & held & XCR0.PKRU
      ? viewOf(cpu.mmu.readBytes(within(cpu, address, XSAVE_PKRU_OFFSET), PKRU_BYTES)).getUint32(0, true)
      : 0;
  if (requested & XCR0.SSE) mxcsrPart.restore(cpu.file, area, format);
  for (const [bit, part] of COMPONENTS) {
    if (requested & bit) part.restore(cpu.file, held & bit ? area : INITIAL_AREA, format);
  }
  if (requested & XCR0.PKRU && pkru !== cpu.pkru) cpu.setPkru(pkru);
}
