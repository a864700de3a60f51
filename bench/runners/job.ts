/** One guest for an emulator to run. Files are named by path, or in a browser by URL. */
export interface Job {
  readonly image: string;
  readonly initrd?: string;
  readonly disk?: string;
  readonly commandLine?: string;
  readonly memoryMiB: number;
  readonly timeoutMs: number;
  /** For Longmode. */
  readonly engine?: 'auto' | 'interpreter';
}
