/** What a kernel's ELF file says about its addresses. */
import { hex } from '../../arch/bit-layout.ts';
import type { FrameRules } from './dwarf/frame-rules.ts';

export interface SourceLine {
  /** As the compiler recorded it. */
  readonly file: string;
  readonly line: number;
}

/** A function whose code the compiler copied into its caller. */
export interface InlinedCall {
  readonly name: string;
  readonly calledAt: SourceLine | undefined;
}

/** A function or a variable, by its demangled name. */
export interface NamedSpan {
  readonly name: string;
  readonly start: bigint;
  readonly size: number;
  /** It has no size of its own, as is usual in assembly, and reaches to the next symbol. */
  readonly isLabel?: boolean;
}

export interface Place {
  readonly address: bigint;
  readonly symbol: NamedSpan | undefined;
  readonly source: SourceLine | undefined;
  /** Innermost first. If there is one, `source` is a line of it and not of `symbol`. */
  readonly inlined?: readonly InlinedCall[];
  /** Those that begin here, which makes it a good place to stop. The instruction may be of another line. */
  readonly statements?: readonly SourceLine[];
}

export interface Symbols {
  /** A kernel linked for the higher half is also found at its load address. */
  locate(address: bigint): Place;
  /** Like `locate(address).symbol`, but reads no debug information. */
  symbolAt(address: bigint): NamedSpan | undefined;
  /** The addresses of `name` or `file.c:41`. Empty if there is no such place. */
  resolve(text: string): bigint[];
  /** Where the file asks for this address to be loaded, if that is somewhere else. */
  loadAddress(address: bigint): bigint | undefined;
  /** How to find the caller of the code at this address. */
  frameRules(address: bigint): FrameRules | undefined;
}

export const NO_SYMBOLS: Symbols = {
  locate: (address) => ({ address, symbol: undefined, source: undefined }),
  symbolAt: () => undefined,
  resolve: () => [],
  loadAddress: () => undefined,
  frameRules: () => undefined,
};

/** The function that `place.source` is a line of. */
export function functionAt({ inlined, symbol }: Place): string | undefined {
  return inlined?.[0]?.name ?? symbol?.name;
}

/** `vm.c:41`. */
export function describeLine({ file, line }: SourceLine): string {
  return `${file.slice(file.search(/[^/\\]*$/))}:${line}`;
}

/** `stack` or `stack+0x10`. */
export function nameAt(symbols: Symbols, address: bigint): string | undefined {
  const symbol = symbols.symbolAt(address);
  if (!symbol) return undefined;
  return address === symbol.start ? symbol.name : `${symbol.name}+${hex(address - symbol.start)}`;
}
