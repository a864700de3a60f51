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
  /** As the command keeps it, which is the default, or the page. The product never runs with none. */
  readonly history?: 'command' | 'page' | 'none';
  /** Counts the process's CPU time in place of the wall clock, which suits a busy host. */
  readonly cpuTime?: boolean;
}
