/** The symbols of what was booted. Their reader is fetched only when they are first needed. */
import { BadImage } from '../boot/index.ts';
import { NO_SYMBOLS, type Symbols } from '../inspect/symbols/symbols.ts';
import { MAX_KERNEL_BYTES } from '../limits.ts';
import type { Medium } from './setup.ts';

type Reader = typeof import('../inspect/symbols/elf-symbols.ts');

const reader = (): Promise<Reader> => import('../inspect/symbols/elf-symbols.ts');

export class KernelSymbols {
  /** Empty until `load` has resolved. */
  current: Symbols = NO_SYMBOLS;
  /** The file that they come from, or its URL until it has been fetched. */
  private source: Uint8Array | string | undefined;
  private loading: Promise<Symbols> | undefined;

  constructor(source: Uint8Array | string | undefined) {
    this.source = source;
  }

  /** Reads them at once. Throws a `BadImage` that says why the file has none. */
  static async chosen({ file }: Medium): Promise<KernelSymbols> {
    if (file.size > MAX_KERNEL_BYTES) throw new BadImage("It is too large to be a kernel's ELF file.");
    const bytes = new Uint8Array(await file.arrayBuffer());
    const symbols = new KernelSymbols(bytes);
    symbols.current = await (await reader()).readSymbols(bytes);
    symbols.loading = Promise.resolve(symbols.current);
    return symbols;
  }

  async file(): Promise<Uint8Array | undefined> {
    if (typeof this.source !== 'string') return this.source;
    const response = await fetch(this.source).catch(() => undefined);
    if (!response?.ok) throw new BadImage("The kernel's symbols could not be fetched. Try again.");
    this.source = new Uint8Array(await response.arrayBuffer());
    return this.source;
  }

  load(): Promise<Symbols> {
    this.loading ??= this.read().catch((error: unknown) => {
      this.loading = undefined;
      throw error;
    });
    return this.loading;
  }

  private async read(): Promise<Symbols> {
    if (!this.source) return this.current;
    const [file, { symbolsIfAny }] = await Promise.all([this.file(), reader()]);
    if (file) this.current = await symbolsIfAny(file);
    return this.current;
  }
}
