/** What every loader takes and gives. */
import { PAGE_BYTES } from '../../bus/ram.ts';
import type { Entry } from '../entry.ts';
import type { VbeMode } from '../firmware/video/vbe-modes.ts';
import type { MemoryPlan } from './memory-plan.ts';

export const LOADER_NAME = 'Longmode';

/** Boot information goes in conventional memory, out of the way of kernels that take all RAM after their end. */
export const INFORMATION = { from: 0x10000, alignment: 8 } as const;

export interface BootModule {
  readonly bytes: Uint8Array;
  /** Multiboot and PVH pass this along with the module. */
  readonly commandLine: string;
}

export interface LoadRequest {
  readonly memory: MemoryPlan;
  readonly commandLine: string;
  readonly modules: readonly BootModule[];
}

export interface LoadedKernel {
  readonly entry: Entry;
  /** The graphics mode that the kernel asked for. Without one it starts in 80x25 text. */
  readonly video?: VbeMode;
}

export interface PlacedModule extends BootModule {
  readonly start: number;
  readonly end: number;
}

/** In order after the kernel, each on a page boundary. */
export function placeModules({ memory, modules }: LoadRequest): PlacedModule[] {
  return modules.map((module) => {
    const start = memory.add('The module', module.bytes, { from: memory.top, alignment: PAGE_BYTES });
    return { ...module, start, end: start + module.bytes.length };
  });
}
