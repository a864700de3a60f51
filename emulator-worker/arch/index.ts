/** The x86-64 structures as a typed library: see docs/arch.md. */
export { ENTRIES_PER_TABLE, isCanonical, PhysAddr, VirtAddr } from './address.ts';
export {
  type BitField,
  type BitLayout,
  bitLayout,
  fieldsOf,
  getField,
  isSet,
  packFields,
  setField,
} from './bit-layout.ts';
export {
  type CallGate,
  type CodeSegment,
  type DataSegment,
  type Descriptor,
  decodeDescriptor,
  encodeDescriptor,
  type Gate,
  type InterruptGate,
  isWideDescriptor,
  type LdtDescriptor,
  type RawDescriptor,
  type ReservedDescriptor,
  type Segment,
  type TaskGate,
  type TssDescriptor,
} from './descriptor.ts';
export { gateLayout, segmentLayout, segmentTypeLayout } from './descriptor-layout.ts';
export type { AddressRange } from './empty-tables.ts';
export {
  Gdt,
  KERNEL_CODE_32,
  KERNEL_CODE_64,
  KERNEL_DATA,
  tssDescriptor,
  USER_CODE_32,
  USER_CODE_64,
  USER_DATA,
} from './gdt.ts';
export { type Flush, type FrameAllocator, Mapper, type Translation } from './mapper.ts';
export { MapperError, type MapperFailure } from './mapper-error.ts';
export { Frame, Page, type PageSize } from './page.ts';
export {
  type EntryFormat,
  entryAddress,
  entryFormat,
  formatOfEntry,
  type Level,
  LONG_MODE_PAGING,
  type PagingControls,
  type PagingMode,
  pageEntry,
  withEntryAddress,
} from './page-entry.ts';
export { entryFlags, type PageFlags, withEntryFlags } from './page-flags.ts';
export { decodeSelector, encodeSelector, isNullSelector, type Selector, selectorLayout } from './selector.ts';
export {
  type EntryMemory,
  physicalAccess,
  recursiveAccess,
  recursiveTablePage,
  type TableAccess,
} from './table-access.ts';
export {
  decodeTss64,
  encodeTss64,
  readTssField,
  type Tss64,
  tss16Layout,
  tss32Layout,
  tss64Layout,
  writeTssField,
} from './tss.ts';
