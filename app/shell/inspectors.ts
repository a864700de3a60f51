/** The panels of the right pane, by the names on their tabs. All but the first are fetched when first opened. */
import { type ComponentType, lazy } from 'react';
import { PageTablesPanel } from '../page-tables/PageTablesPanel.tsx';

export const INSPECTORS: Readonly<Record<string, ComponentType>> = {
  'Page tables': PageTablesPanel,
  CPU: lazy(() => import('../cpu/CpuPanel.tsx')),
  Descriptors: lazy(() => import('../descriptors/DescriptorsPanel.tsx')),
  Devices: lazy(() => import('../devices/DevicesPanel.tsx')),
  Memory: lazy(() => import('../memory/MemoryPanel.tsx')),
  TLB: lazy(() => import('../tlb/TlbPanel.tsx')),
  Traps: lazy(() => import('../traps/TrapsPanel.tsx')),
};
