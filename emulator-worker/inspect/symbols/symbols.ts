/** What a kernel's ELF file says about its addresses. */

export interface SourceLine {
  /** As the compiler recorded it. */
  readonly file: string;
  readonly line: number;
}

export interface Place {
  readonly address: bigint;
  /** The function or variable that holds the address, demangled. */
  readonly symbol: { readonly name: string; readonly start: bigint; readonly size: number } | undefined;
  readonly source: SourceLine | undefined;
}

export interface Symbols {
  locate(address: bigint): Place;
  /** The addresses of `name` or `file.c:41`. Empty if there is no such place. */
  resolve(text: string): bigint[];
}
