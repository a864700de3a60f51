/** The header of one unit's line-number program (DWARF 5, 6.2.4). */
import { type Cursor, Damaged } from '../cursor.ts';
import type { Sections } from '../sections.ts';
import { type Encoding, numberOf, readValue, stringOf } from './forms.ts';

export interface LineHeader {
  readonly version: number;
  readonly instructionBytes: number;
  readonly statementByDefault: boolean;
  readonly lineBase: number;
  readonly lineRange: number;
  /** The number of operands of each standard opcode, from 1. The opcodes after them are special. */
  readonly operandCounts: readonly number[];
  /** The directories and files, still unread. */
  readonly tables: Cursor;
}

interface PathEntry {
  readonly name: string;
  readonly directory: number;
}

const CONTENT = { path: 1, directory: 2 } as const;
const MAX_PATHS = 0x10000;

/** Leaves the cursor at the program. */
export function readLineHeader(unit: Cursor): LineHeader {
  const version = unit.unsigned(2);
  if (version < 2 || version > 5) throw new Damaged();
  // The sizes of an address and a segment selector.
  if (version >= 5) unit.skip(2);
  const header = unit.take(unit.sectionOffset());
  const instructionBytes = header.u8();
  // Operations to an instruction, which is 1 on x86.
  if (version >= 4) header.skip(1);
  const statementByDefault = header.u8() !== 0;
  const lineBase = (header.u8() << 24) >> 24;
  const lineRange = header.u8();
  if (lineRange === 0) throw new Damaged();
  const operandCounts = Array.from({ length: header.u8() - 1 }, () => header.u8());
  return {
    version,
    instructionBytes,
    statementByDefault,
    lineBase,
    lineRange,
    operandCounts,
    tables: header,
  };
}

/** Version 5 describes its own columns. */
function readDescribed(tables: Cursor, encoding: Encoding): PathEntry[] {
  const columns = Array.from({ length: tables.u8() }, () => ({
    content: tables.uleb(),
    form: tables.uleb(),
  }));
  const count = tables.uleb();
  if (count > Math.min(MAX_PATHS, tables.end - tables.offset)) throw new Damaged();
  return Array.from({ length: count }, () => {
    const values = new Map(columns.map(({ content, form }) => [content, readValue(tables, form, encoding)]));
    return {
      name: stringOf(values.get(CONTENT.path), encoding) ?? '',
      directory: numberOf(values.get(CONTENT.directory)) ?? 0,
    };
  });
}

/** Earlier versions count from 1, and end a list with an empty name. */
function readListed(tables: Cursor, numbers: number): PathEntry[] {
  const entries = [{ name: '', directory: 0 }];
  for (let name = tables.string(); name && entries.length < MAX_PATHS; name = tables.string()) {
    const [directory = 0] = Array.from({ length: numbers }, () => tables.uleb());
    entries.push({ name, directory });
  }
  return entries;
}

function join(directory: string, name: string): string {
  const absolute = /^([/\\]|[A-Za-z]:[/\\])/.test(name);
  if (absolute || !directory) return name;
  return name ? `${directory.replace(/\/$/, '')}/${name}` : directory;
}

/** The paths by file number. `workingDirectory` is the compiler's, which only version 5 repeats here. */
export function readFiles(
  { version, tables }: LineHeader,
  sections: Sections,
  workingDirectory: string,
): string[] {
  const { offsetBytes } = tables;
  const { addressBytes } = sections;
  const encoding = { sections, bytes: sections.content('.debug_line'), version, addressBytes, offsetBytes };
  const directories = version >= 5 ? readDescribed(tables, encoding) : readListed(tables, 0);
  // A file has a directory, a time and a size.
  const files = version >= 5 ? readDescribed(tables, encoding) : readListed(tables, 3);
  const root = directories[0]?.name || workingDirectory;
  return files.map(({ name, directory }) =>
    join(directory === 0 ? root : join(root, directories[directory]?.name ?? ''), name),
  );
}
