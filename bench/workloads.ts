/** What is measured. Each name but `linux` is a C file in workloads/. */

export interface Program {
  /** `integer` and `other` programs also run natively; a `kernel` one needs a PC to itself. */
  readonly kind: 'integer' | 'other' | 'kernel';
  readonly name: string;
  /** Enough that QEMU takes about a second. */
  readonly rounds: number;
  /** What the host's processor computes, or for a `kernel` program, QEMU. */
  readonly checksum: string;
  /** The size of the blank virtio disk that it needs. */
  readonly diskMiB?: number;
}

export type Workload = Program | { readonly kind: 'linux'; readonly name: 'linux' };

export const MEMORY_MIB = 128;

export const WORKLOADS: readonly Workload[] = [
  { name: 'arithmetic', kind: 'integer', rounds: 150, checksum: '00040ef5' },
  { name: 'branches', kind: 'integer', rounds: 80, checksum: '9cc42574' },
  { name: 'calls', kind: 'integer', rounds: 60, checksum: 'ea1750c9' },
  { name: 'indirect', kind: 'integer', rounds: 60, checksum: '0ea2e0bd' },
  { name: 'stream', kind: 'integer', rounds: 12, checksum: 'b1381e5c' },
  { name: 'random', kind: 'integer', rounds: 10, checksum: 'f2d271bd' },
  { name: 'strings', kind: 'other', rounds: 100, checksum: '5bba6eab' },
  { name: 'float', kind: 'other', rounds: 50, checksum: '82046a1e' },
  { name: 'syscalls', kind: 'kernel', rounds: 100, checksum: '6bffd1d2' },
  { name: 'page-faults', kind: 'kernel', rounds: 100, checksum: '03c0cef9' },
  { name: 'cr3-switches', kind: 'kernel', rounds: 50, checksum: '399fe34e' },
  { name: 'virtio-blk', kind: 'kernel', rounds: 25, checksum: 'c6e49e3f', diskMiB: 8 },
  { name: 'linux', kind: 'linux' },
];

export const NEW_CODE: Program = { name: 'new-code', kind: 'kernel', rounds: 15, checksum: 'b11fbd28' };
