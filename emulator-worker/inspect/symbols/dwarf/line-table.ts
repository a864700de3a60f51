/** From addresses to source lines and back, by `.debug_line`. */
import { MAX_DEBUG_UNITS, MAX_LINE_ROWS, MAX_SYMBOLS } from '../../../limits.ts';
import { Cache } from '../cache.ts';
import { Cursor, Damaged, unlessDamaged } from '../cursor.ts';
import { byStart, lastPassing, type Span, spanAt } from '../search.ts';
import type { Sections } from '../sections.ts';
import type { SourceLine } from '../symbols.ts';
import { readFiles, readLineHeader } from './line-header.ts';
import { runLineProgram } from './line-program.ts';

interface Sequence extends Span {
  /** The offset of its program in the section, by which `.debug_info` names it. */
  readonly program: number;
  readonly firstRow: number;
  readonly endRow: number;
}

export interface LineRow {
  readonly start: bigint;
  readonly program: number;
  /** Undefined for code that the compiler says is of no line. */
  readonly source: SourceLine | undefined;
  readonly statements: readonly SourceLine[];
}

export type FileNumbers = ReadonlyMap<number, ReadonlySet<number>>;

/** Linux has millions of rows, so they are packed. The lowest bit of `file` marks a statement. */
const COLUMN = { offset: 0, line: 1, file: 2 } as const;
const COLUMNS = 3;
const MAX_ROWS_AT_AN_ADDRESS = 64;
const MAX_KEPT_FILE_LISTS = 64;

export class LineTable {
  private readonly sections: Sections;
  private readonly workingDirectory: (program: number) => string;
  private readonly sequences: Sequence[] = [];
  private readonly fileLists = new Cache<number, readonly string[]>(MAX_KEPT_FILE_LISTS);
  private rows = new Uint32Array(1024 * COLUMNS);
  private rowCount = 0;

  constructor(sections: Sections, workingDirectory: (program: number) => string) {
    this.sections = sections;
    this.workingDirectory = workingDirectory;
    const section = new Cursor(sections.content('.debug_line'));
    unlessDamaged(() => {
      for (let units = 0; !section.done && units < MAX_DEBUG_UNITS; units++)
        this.readProgram(section.offset, section.unit());
    });
    this.sequences.sort(byStart);
  }

  at(address: bigint): LineRow | undefined {
    const sequence = spanAt(this.sequences, address);
    if (!sequence) return undefined;
    const { program, firstRow, endRow } = sequence;
    const offset = Number(address - sequence.start);
    const row = lastPassing(firstRow, endRow, (index) => this.cell(index, COLUMN.offset) <= offset);
    if (row < firstRow) return undefined;
    const sourceOf = (index: number): SourceLine | undefined =>
      this.source(program, this.cell(index, COLUMN.file) >>> 1, this.cell(index, COLUMN.line));
    // An optimiser leaves several rows at one address.
    const statements: SourceLine[] = [];
    const lowest = Math.max(firstRow, row - MAX_ROWS_AT_AN_ADDRESS);
    for (let index = row; index >= lowest && this.cell(index, COLUMN.offset) === offset; index--) {
      const source = this.cell(index, COLUMN.file) & 1 ? sourceOf(index) : undefined;
      if (source) statements.unshift(source);
    }
    const start = sequence.start + BigInt(this.cell(row, COLUMN.offset));
    return { start, program, source: sourceOf(row), statements };
  }

  source(program: number, fileNumber: number, line: number): SourceLine | undefined {
    const file = this.files(program)[fileNumber];
    return file && line > 0 ? { file, line } : undefined;
  }

  /** By line program, the numbers under which it knows these files. */
  numbersOf(isFile: (path: string) => boolean): FileNumbers {
    const programs = new Set(this.sequences.map(({ program }) => program));
    const numbers = [...programs].map(
      (program) =>
        [
          program,
          new Set(this.files(program).flatMap((path, number) => (isFile(path) ? [number] : []))),
        ] as const,
    );
    return new Map(numbers.filter(([, found]) => found.size > 0));
  }

  /** Tells of the start of each statement in these files. */
  eachStatement(files: FileNumbers, visit: (line: number, address: bigint) => void): void {
    for (const { program, start, firstRow, endRow } of this.sequences) {
      const numbers = files.get(program);
      for (let row = firstRow; numbers && row < endRow; row++) {
        const file = this.cell(row, COLUMN.file);
        if (!(file & 1) || !numbers.has(file >>> 1)) continue;
        visit(this.cell(row, COLUMN.line), start + BigInt(this.cell(row, COLUMN.offset)));
      }
    }
  }

  private cell(row: number, column: number): number {
    return this.rows[row * COLUMNS + column];
  }

  private files(program: number): readonly string[] {
    const read = (): string[] => {
      const header = readLineHeader(new Cursor(this.sections.content('.debug_line'), program).unit());
      return readFiles(header, this.sections, header.version < 5 ? this.workingDirectory(program) : '');
    };
    return this.fileLists.get(program, () => unlessDamaged(read) ?? []);
  }

  private readProgram(program: number, unit: Cursor): void {
    let firstRow = this.rowCount;
    const endSequence = (start: bigint, length: number): void => {
      if (length > 0 && this.rowCount > firstRow && this.sections.isInMemory(start)) {
        this.sequences.push({ program, start, end: start + BigInt(length), firstRow, endRow: this.rowCount });
        firstRow = this.rowCount;
      } else this.rowCount = firstRow;
    };
    unlessDamaged(() => runLineProgram(unit, readLineHeader(unit), { row: this.addRow, endSequence }));
  }

  private readonly addRow = (offset: number, file: number, line: number, statement: boolean): void => {
    if (this.rowCount >= MAX_LINE_ROWS || this.sequences.length >= MAX_SYMBOLS) throw new Damaged();
    const at = this.rowCount++ * COLUMNS;
    if (at >= this.rows.length) {
      const larger = new Uint32Array(2 * at);
      larger.set(this.rows);
      this.rows = larger;
    }
    this.rows[at + COLUMN.offset] = offset;
    this.rows[at + COLUMN.line] = line;
    this.rows[at + COLUMN.file] = 2 * file + Number(statement);
  };
}
