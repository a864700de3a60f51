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
const pkruImage = new Area(PKRU_BYTES);

/** An area may run over the end of a page, and so over the end of the address space. */
function within({ mmu }: Cpu, area: number, offset: number): number {
  const room = PAGE_BYTES - (area & (PAGE_BYTES - 1));
  return offset < room ? area + offset : mmu.nextPage(area) + offset - room;
}

/** Saves the `requested` components to `staging`, and gives those there that are not in their initial state. */
function saveLegacy({ file }: Cpu, format: AreaFormat, requested: number): number {
  if (requested & XCR0.X87) saveX87(file, staging, format);
  if (requested & XCR0.SSE) saveSse(file, staging, format);
  return (holdsInitialX87(staging) ? 0 : XCR0.X87) | (holdsInitialXmm(staging, format) ? 0 : XCR0.SSE);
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

/** Like XSAVE, it updates a copy of the area, so that a fault comes before any change. */
export function fxsave(cpu: Cpu, address: number, format: AreaFormat): void {
  cpu.mmu.load(address, LEGACY_AREA.bytes, staging.bytes, true);
  saveLegacy(cpu, format, fxsaveComponents(cpu));
  cpu.mmu.store(address, LEGACY_AREA.bytes, staging.bytes);
}

export function fxrstor(cpu: Cpu, address: number, format: AreaFormat): void {
  cpu.mmu.load(address, LEGACY_AREA.bytes, staging.bytes);
  restoreLegacy(cpu, format, fxsaveComponents(cpu), fxsaveComponents(cpu));
}

/** SDM vol. 1, 13.7. `mask` is EAX; no component has a bit in EDX. */
export function xsave(cpu: Cpu, address: number, format: AreaFormat, mask: number): void {
  const { mmu, pkru } = cpu;
  const requested = cpu.xcr0 & mask;
  mmu.load(address, XSTATE_BV + HEADER_FIELD_BYTES, staging.bytes, true);
  if (requested & XCR0.PKRU) {
    pkruImage.words[0] = pkru;
    mmu.store(within(cpu, address, XSAVE_PKRU_OFFSET), PKRU_BYTES, pkruImage.bytes);
  }
  const inUse = saveLegacy(cpu, format, requested) | (pkru === 0 ? 0 : XCR0.PKRU);
  const others = staging.view.getUint32(XSTATE_BV, true) & ~requested;
  staging.view.setUint32(XSTATE_BV, others | (inUse & requested), true);
  mmu.store(address, XSTATE_BV + HEADER_FIELD_BYTES, staging.bytes);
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
