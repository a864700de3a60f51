/** `Symbols` from an ELF file. Each kind of debug information is read when it is first needed. */
import { BadImage } from '../../boot/bad-image.ts';
import { type Elf, FILE_TYPE, isElf, parseElf, SEGMENT_TYPE } from '../../boot/elf/elf.ts';
import { gunzip, isGzip } from '../../boot/gzip.ts';
import { type Demangle, isCalled, loadDemangler, withoutReturnType } from './demangle.ts';
import { CallFrames } from './dwarf/call-frames.ts';
import type { FrameRules } from './dwarf/frame-rules.ts';
import { Inlining } from './dwarf/inlining.ts';
import { type FileNumbers, LineTable } from './dwarf/line-table.ts';
import { byStart, holds, type Span } from './search.ts';
import { Sections } from './sections.ts';
import { SymbolTable } from './symbol-table.ts';
import { type NamedSpan, NO_SYMBOLS, type Place, type Symbols } from './symbols.ts';

/** A segment's addresses as linked, and how far from there it is loaded. */
interface Segment extends Span {
  readonly toLoaded: bigint;
}

interface Pieces {
  readonly line: number;
  readonly starts: Pick<Span, 'start'>[];
}

/** A line in a header can be inlined all over a kernel. */
const MAX_RESOLVED = 256;
const MAX_PIECES = 4096;

function once<T>(make: () => T): () => T {
  let made: T | undefined;
  return () => {
    made ??= make();
    return made;
  };
}

class ElfSymbols implements Symbols {
  private readonly table: SymbolTable;
  private readonly demangle: Demangle;
  private readonly segments: readonly Segment[];
  private readonly lines: () => LineTable;
  private readonly inlining: () => Inlining;
  private readonly frames: () => CallFrames[];

  constructor(elf: Elf, sections: Sections, table: SymbolTable, demangle: Demangle) {
    this.table = table;
    this.demangle = demangle;
    this.segments = elf.segments
      .filter(({ type }) => type === SEGMENT_TYPE.load)
      .map(({ virtual, physical, memorySize }) => ({
        start: virtual,
        end: virtual + BigInt(memorySize),
        toLoaded: physical - virtual,
      }));
    this.inlining = once(() => new Inlining(sections));
    this.lines = once(() => new LineTable(sections, (program) => this.inlining().workingDirectory(program)));
    this.frames = once(() => [
      new CallFrames(sections, '.debug_frame'),
      new CallFrames(sections, '.eh_frame'),
    ]);
  }

  locate(address: bigint): Place {
    const linked = this.linked(address);
    const row = this.lines().at(linked);
    const symbol = this.symbolAt(address);
    // Assembly in a C file has no rows, so it would get the last line of the function before it.
    const inherited = row && symbol?.isLabel && linked - row.start > address - symbol.start;
    if (!row || inherited) return { address, symbol, source: undefined };
    const { program, source, statements } = row;
    const inlined = this.inlining()
      .copiesAt(program, linked)
      .map((copy) => ({
        name: this.demangle(this.inlining().nameOf(copy)),
        calledAt: this.lines().source(program, copy.callFile, copy.callLine),
      }));
    return { address, symbol, source, inlined, statements };
  }

  symbolAt(address: bigint): NamedSpan | undefined {
    const linked = this.linked(address);
    const symbol = this.table.at(linked);
    if (!symbol) return undefined;
    const { name, start, end, isLabel } = symbol;
    return { name: this.demangle(name), start: start + address - linked, size: Number(end - start), isLabel };
  }

  resolve(text: string): bigint[] {
    const [, file, line] = /^(.*[^:]):(\d+)$/.exec(text.trim()) ?? [];
    const addresses = file ? this.resolveLine(file, Number(line)) : this.resolveName(text.trim());
    return [...new Set(addresses)].slice(0, MAX_RESOLVED);
  }

  loadAddress(address: bigint): bigint | undefined {
    const segment = this.segments.find((candidate) => holds(candidate, address));
    return segment?.toLoaded ? address + segment.toLoaded : undefined;
  }

  frameRules(address: bigint): FrameRules | undefined {
    const [debug, loaded] = this.frames();
    return debug.at(this.linked(address)) ?? loaded.at(this.linked(address));
  }

  /** Until a kernel has turned paging on and jumped, it runs where it was loaded. */
  private linked(address: bigint): bigint {
    if (this.segments.some((segment) => holds(segment, address))) return address;
    return (
      address - (this.segments.find((segment) => holds(segment, address - segment.toLoaded))?.toLoaded ?? 0n)
    );
  }

  private resolveName(typed: string): bigint[] {
    const wanted = withoutReturnType(typed);
    // A mangled name holds each identifier as it is, so most need not be demangled.
    const identifier = wanted.match(/\w+/)?.[0];
    if (!identifier) return [];
    const isWanted = (name: string): boolean =>
      name === wanted || (name.includes(identifier) && isCalled(this.demangle(name), wanted));
    return [
      ...this.table.matching(isWanted).map(({ start }) => start),
      ...this.inlining().entriesOf(isWanted),
    ];
  }

  /** Where the pieces of a line begin. If it has no code, those of the next line that has. */
  private piecesOf(files: FileNumbers, wanted: number): Pieces {
    let best: Pieces = { line: Number.POSITIVE_INFINITY, starts: [] };
    const consider = (line: number, start: bigint): void => {
      if (line < wanted || line > best.line) return;
      if (line < best.line) best = { line, starts: [] };
      if (best.starts.length < MAX_PIECES) best.starts.push({ start });
    };
    this.lines().eachStatement(files, consider);
    // A line that only calls an inlined function may have no row of its own.
    for (const [program, numbers] of [...files].slice(0, MAX_RESOLVED)) {
      for (const { callFile, callLine, entry } of this.inlining().copiesOf(program)) {
        if (numbers.has(callFile)) consider(callLine, entry);
      }
    }
    return best;
  }

  /** An optimiser scatters a line. Each copy of its function gets the first piece. */
  private resolveLine(file: string, wanted: number): bigint[] {
    const tail = `/${file.replaceAll('\\', '/').replace(/^\.?\//, '')}`;
    const files = this.lines().numbersOf((path) => `/${path.replaceAll('\\', '/')}`.endsWith(tail));
    const { line, starts } = this.piecesOf(files, wanted);
    const firsts = new Map<number | bigint | undefined, bigint>();
    for (const { start } of starts.sort(byStart)) {
      const program = this.lines().at(start)?.program;
      if (program === undefined) continue;
      const copies = this.inlining().copiesAt(program, start);
      const called = copies.findLastIndex(
        ({ callFile, callLine }) => callLine === line && files.get(program)?.has(callFile),
      );
      const owner = copies.at(called + 1)?.id ?? this.table.at(start)?.start;
      if (!firsts.has(owner)) firsts.set(owner, start);
    }
    return [...firsts.values()];
  }
}

/** For a file that the user gave for its symbols. Throws a `BadImage` that says why it has none. */
export async function readSymbols(file: Uint8Array): Promise<Symbols> {
  const bytes = isGzip(file) ? gunzip(file) : file;
  if (!isElf(bytes))
    throw new BadImage('Symbols come from the ELF file that the linker made, and this is not one.');
  const elf = parseElf(bytes);
  if (elf.type === FILE_TYPE.relocatable) {
    throw new BadImage('This is an object file, whose symbols have no addresses yet. Use the linked kernel.');
  }
  const sections = new Sections(elf);
  const table = new SymbolTable(sections);
  if (table.empty) throw new BadImage('The ELF file has no symbols. Use the one from before `strip`.');
  return new ElfSymbols(elf, sections, table, table.hasMangledNames ? await loadDemangler() : (name) => name);
}

/** For whatever was booted, which need not be an ELF file or have symbols. */
export function symbolsIfAny(image: Uint8Array): Promise<Symbols> {
  return readSymbols(image).catch((error: unknown) => {
    if (error instanceof BadImage) return NO_SYMBOLS;
    throw error;
  });
}
