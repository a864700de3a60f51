/** How large a machine and its inputs may be. */
import { MIB } from './bus/ram.ts';

export const DEFAULT_MEMORY_MIB = 128;
/** The firmware keeps the first MiB, and kernels load above it. */
export const MIN_MEMORY_MIB = 2;
/** RAM shares one 32-bit WebAssembly memory with the processors, and must end below the PCI window. */
export const MAX_MEMORY_MIB = 2048;
export const MAX_CPUS = 8;

/** A kernel is read whole, debug information and all. Disks are read on demand, and have no such limit. */
export const MAX_KERNEL_BYTES = 1024 * MIB;
export const MAX_UNPACKED_BYTES = 1024 * MIB;
export const MAX_COMMAND_LINE_BYTES = 4095;
