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

/** Of a kernel's debug information, what lies past these limits is left unread. */
export const MAX_SYMBOLS = 1_000_000;
export const MAX_LINE_ROWS = 8_000_000;
export const MAX_DEBUG_UNITS = 100_000;
export const MAX_DEBUG_SECTION_BYTES = 512 * MIB;
export const MAX_BACKTRACE_FRAMES = 64;
export const MAX_BREAKPOINTS = 256;

/** Checkpoints are thinned to fit this. */
export const HISTORY_BYTES = 96 * MIB;
/** Beyond this much recorded input, the oldest moments are forgotten. */
export const MAX_INPUT_LOG_BYTES = 16 * MIB;
/** Of the guest's output, the newest is kept for redrawing the terminal. */
export const MAX_TRANSCRIPT_BYTES = 2 * MIB;
/** Once this much data of a written-back image has been overwritten, history starts again. */
export const MAX_OVERWRITTEN_BYTES = 32 * MIB;

/** The size of a snapshot's file, and of what it unpacks to apart from RAM and disk images. */
export const MAX_SNAPSHOT_BYTES = 2048 * MIB;

/** Suspicions past this many in one run are dropped. */
export const MAX_SUSPICIONS = 32;
