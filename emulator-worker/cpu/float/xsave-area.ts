/** FXSAVE, XSAVE and their inverses: how a kernel switches a thread's vector state (SDM vol. 1, chapter 13). */
import { CR4, XCR0 } from '../../arch/registers.ts';
import { PAGE_BYTES } from '../../bus/ram.ts';
import type { Cpu } from '../cpu.ts';
import { generalProtection } from '../fault.ts';
import {
  Area,
  type AreaFormat,
  holdsInitialX87,
  holdsInitialXmm,
  INITIAL_AREA,
  LEGACY_AREA,
  restoreMxcsr,
  restoreX87,
  restoreXmm,
  saveSse,
  saveX87,
  xmmEnd,
} from './legacy-area.ts';

/** The header follows the legacy area. Its first field, XSTATE_BV, says which components the area holds. */
const XSTATE_BV = LEGACY_AREA.bytes;
const HEADER_FIELD_BYTES = 8;
/** XSTATE_BV, XCOMP_BV and the field after it. */
const CHECKED_FIELDS = 3;
/** The legacy area and the header. */
export const XSAVE_LEGACY_BYTES = 576;
/** Where Intel's processors put PKRU, after room for components that this one lacks. */
export const XSAVE_PKRU_OFFSET = 0xa80;
const PKRU_BYTES = 4;

/** Every instruction fills what it then uses of these, so they serve for all. */
const staging = new Area(XSAVE_LEGACY_BYTES);
const field = new Area(HEADER_FIELD_BYTES);

/** An area may run over the end of a page, and so over the end of the address space. */
function within({ mmu }: Cpu, area: number, offset: number): number {
  const room = PAGE_BYTES - (area & (PAGE_BYTES - 1));
  return offset < room ? area + offset : mmu.nextPage(area) + offset - room;
}

/** Stores the legacy area's `components`, which are bits of XCR0, and leaves a copy in `staging`. */
function saveLegacy(cpu: Cpu, address: number, format: AreaFormat, components: number): void {
  const [x87, sse] = [components & XCR0.X87, components & XCR0.SSE];
  if (!x87 && !sse) return;
  const length = sse ? xmmEnd(format) : LEGACY_AREA.xmm;
  // The two are interleaved, so the bytes of the one left out are written back as they were.
  if (!x87 || !sse) cpu.mmu.load(address, length, staging.bytes, true);
  if (x87) saveX87(cpu.file, staging, format);
  if (sse) saveSse(cpu.file, staging, format);
  cpu.mmu.store(address, length, staging.bytes);
}

/** Restores the `requested` components: from `staging` if it holds them, and else to their initial state. */
function restoreLegacy({ file }: Cpu, format: AreaFormat, requested: number, held: number): void {
  if (requested & XCR0.SSE) {
    restoreMxcsr(file, staging);
    restoreXmm(file, held & XCR0.SSE ? staging : INITIAL_AREA, format);
  }
  if (requested & XCR0.X87) restoreX87(file, held & XCR0.X87 ? staging : INITIAL_AREA, format);
}

/** Without CR4.OSFXSR, FXSAVE and FXRSTOR leave SSE's state out. */
function fxsaveComponents({ cr4 }: Cpu): number {
  return cr4 & CR4.OSFXSR ? XCR0.X87 | XCR0.SSE : XCR0.X87;
}

export function fxsave(cpu: Cpu, address: number, format: AreaFormat): void {
  cpu.mmu.probeWrite(address, LEGACY_AREA.bytes);
  saveLegacy(cpu, address, format, fxsaveComponents(cpu));
}

export function fxrstor(cpu: Cpu, address: number, format: AreaFormat): void {
  cpu.mmu.load(address, LEGACY_AREA.bytes, staging.bytes);
  restoreLegacy(cpu, format, fxsaveComponents(cpu), fxsaveComponents(cpu));
}

/** SDM vol. 1, 13.7. `mask` is EAX; no component has a bit in EDX. */
export function xsave(cpu: Cpu, address: number, format: AreaFormat, mask: number): void {
  const { mmu, pkru } = cpu;
  const requested = cpu.xcr0 & mask;
  const header = within(cpu, address, XSTATE_BV);
  mmu.probeWrite(address, XSTATE_BV + HEADER_FIELD_BYTES);
  if (requested & XCR0.PKRU) {
    field.words[0] = pkru;
    mmu.store(within(cpu, address, XSAVE_PKRU_OFFSET), PKRU_BYTES, field.bytes);
  }
  saveLegacy(cpu, address, format, requested);

  const inUse =
    (holdsInitialX87(staging) ? 0 : XCR0.X87) |
    (holdsInitialXmm(staging, format) ? 0 : XCR0.SSE) |
    (pkru === 0 ? 0 : XCR0.PKRU);
  mmu.load(header, HEADER_FIELD_BYTES, field.bytes);
  field.words[0] = (field.words[0] & ~requested) | (inUse & requested);
  mmu.store(header, HEADER_FIELD_BYTES, field.bytes);
}

/** SDM vol. 1, 13.8.1: only enabled components, and zeros in the other checked fields. */
function heldComponents({ view }: Area, xcr0: number): number {
  const lowest = view.getUint32(XSTATE_BV, true);
  let forbidden = lowest & ~xcr0;
  for (let at = 4; at < CHECKED_FIELDS * HEADER_FIELD_BYTES; at += 4)
    forbidden |= view.getUint32(XSTATE_BV + at);
  if (forbidden === 0) return lowest;
  const [held, compaction, reserved] = Array.from({ length: CHECKED_FIELDS }, (_, index) =>
    view.getBigUint64(XSTATE_BV + index * HEADER_FIELD_BYTES, true),
  );
  throw generalProtection(0, { rule: 'xsave-header', held, compaction, reserved, xcr0 });
}

/** A component that is asked for but not held goes back to its initial configuration. */
export function xrstor(cpu: Cpu, address: number, format: AreaFormat, mask: number): void {
  const requested = cpu.xcr0 & mask;
  cpu.mmu.load(address, XSAVE_LEGACY_BYTES, staging.bytes);
  const held = heldComponents(staging, cpu.xcr0);
  const loadsPkru = requested & held & XCR0.PKRU;
  const pkru = loadsPkru ? cpu.mmu.readNumber(within(cpu, address, XSAVE_PKRU_OFFSET), PKRU_BYTES) : 0;
  restoreLegacy(cpu, format, requested, held);
  if (requested & XCR0.PKRU && pkru !== cpu.pkru) cpu.setPkru(pkru);
}
