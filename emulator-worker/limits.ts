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
export const MAX_GDB_PACKET_BYTES = 16_384;
/** A client is dropped when this much of its packets, or of the replies to them, is waiting. */
export const MAX_GDB_BACKLOG_BYTES = 1 * MIB;

/** Checkpoints are thinned to fit this. */
export const HISTORY_BYTES = 32 * MIB;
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

export const MAX_CHECKS = 200;
export const MAX_CHECK_STEPS = 200;
/** What a check may spend unless it says otherwise, and the most that it may ask for. Seconds are the guest's. */
export const DEFAULT_CHECK_BUDGET = { instructions: 100_000_000, seconds: 5 } as const;
export const MAX_CHECK_BUDGET = { instructions: 100_000_000_000, seconds: 3600 } as const;
/** A guest that prints more during one check fails it. */
export const MAX_CHECK_OUTPUT_BYTES = 1 * MIB;
/** Of the text or bytes in one step. */
export const MAX_CHECK_DATA_BYTES = 4096;
/** Of a check's regular expression, in the instructions that it compiles to: about one a character. */
export const MAX_PATTERN_SIZE = 300;

/** A project's files together, in a folder or unpacked from a zip. */
export const MAX_PROJECT_BYTES = 128 * MIB;
export const MAX_PROJECT_FILES = 2000;
export const MAX_PATH_CHARACTERS = 240;
/** One source, header, linker script or longmode.json. */
export const MAX_SOURCE_BYTES = 4 * MIB;
/** A project's disks are held in memory: this is their size together. */
export const MAX_PROJECT_DISK_BYTES = 256 * MIB;
export const MAX_BUILT_IMAGE_BYTES = 64 * MIB;
/** Past this length only a bundle is offered. */
export const MAX_LINK_CHARACTERS = 1_000_000;
/** What a link or a bundle may unpack to, and the size of a file that a link names. */
export const MAX_SHARED_BYTES = 512 * MIB;
/** What a link says about the open view, as JSON. */
export const MAX_VIEW_CHARACTERS = 16_384;
