/** The names in `.symtab` (System V ABI, "Symbol Table"). */
import { findSignature } from '../../boot/bytes.ts';
import { MAX_SYMBOLS } from '../../limits.ts';
import { Cursor, stringAt } from './cursor.ts';
import { byStart, holds, type Span, spanAt } from './search.ts';
import type { Section, Sections } from './sections.ts';

export interface ElfSymbol extends Span {
  /** As the linker knows it. */
  readonly name: string;
  readonly isLabel: boolean;
}

interface Entry {
  readonly nameAt: number;
  readonly start: bigint;
  end: bigint;
  readonly isLabel: boolean;
  /** Undefined for a constant. */
  readonly section: Section | undefined;
  /** Of several names for one address, the highest is shown. */
  readonly rank: number;
}

const TABLE_TYPE = { full: 2, dynamic: 11 } as const;
const TYPE = { none: 0, object: 1, function: 2, indirectFunction: 10 } as const;
const TYPES: readonly number[] = Object.values(TYPE);
const BINDING = { local: 0, global: 1 } as const;
const UNDEFINED_SECTION = 0;
const ENTRY_BYTES: Readonly<Record<number, number>> = { 4: 16, 8: 24 };
const UNDERSCORE = 0x5f;

function readEntries(sections: Sections, table: Uint8Array, names: Uint8Array): Entry[] {
  const width = sections.addressBytes;
  const count = Math.min(Math.floor(table.length / ENTRY_BYTES[width]), MAX_SYMBOLS);
  const cursor = new Cursor(table);
  const extent = (): bigint[] => [cursor.address(width), cursor.address(width)];
  const entries: Entry[] = [];
  for (let index = 0; index < count; index++) {
    const nameAt = cursor.unsigned(4);
    const early = width === 4 ? extent() : undefined;
    const [info, , section] = [cursor.u8(), cursor.u8(), cursor.unsigned(2)];
    const [start, size] = early ?? extent();
    const [type, binding] = [info & 0xf, info >> 4];
    if (!TYPES.includes(type) || section === UNDEFINED_SECTION || !names[nameAt]) continue;
    // Linker scripts mark the start of a section with names like `__text_start`.
    const merits = [
      size > 0n,
      type !== TYPE.none,
      names[nameAt + 1] !== UNDERSCORE,
      binding === BINDING.global,
    ];
    const rank = merits.reduce((sum, merit) => 2 * sum + Number(merit), 0);
    entries.push({
      nameAt,
      start,
      end: start + size,
      isLabel: size === 0n,
      section: sections.all[section],
      rank,
    });
  }
  return entries;
}

/** One name to an address. A label with no size reaches to the next name, unless it is inside a function. */
function layOut(entries: readonly Entry[]): Entry[] {
  const sorted = entries
    .filter(({ section, start }) => section?.allocated && holds(section, start))
    .sort((a, b) => byStart(a, b) || b.rank - a.rank)
    .filter((entry, index, all) => entry.start !== all[index - 1]?.start);
  let covered = 0n;
  return sorted.filter((entry, index) => {
    if (!entry.isLabel) {
      if (entry.end > covered) covered = entry.end;
      return true;
    }
    const { section } = entry;
    const next = sorted.at(index + 1);
    if (section) entry.end = next && holds(section, next.start) ? next.start : section.end;
    return entry.start >= covered;
  });
}

export class SymbolTable {
  private readonly names: Uint8Array;
  private readonly entries: readonly Entry[];
  private readonly byAddress: readonly Entry[];

  constructor(sections: Sections) {
    const ofType = (type: number): Section | undefined =>
      sections.all.find((section) => section.type === type);
    const table = ofType(TABLE_TYPE.full) ?? ofType(TABLE_TYPE.dynamic);
    this.names = (table && sections.all[table.link]?.bytes) ?? new Uint8Array();
    this.entries = table ? readEntries(sections, table.bytes, this.names) : [];
    this.byAddress = layOut(this.entries);
  }

  get empty(): boolean {
    return this.entries.length === 0;
  }

  get hasMangledNames(): boolean {
    return ['\0_Z', '\0_R'].some((prefix) => findSignature(this.names, prefix) >= 0);
  }

  at(address: bigint): ElfSymbol | undefined {
    const entry = spanAt(this.byAddress, address);
    return entry && this.named(entry);
  }

  matching(test: (name: string) => boolean): ElfSymbol[] {
    return this.entries.map((entry) => this.named(entry)).filter(({ name }) => test(name));
  }

  private named({ nameAt, start, end, isLabel }: Entry): ElfSymbol {
    return { name: stringAt(this.names, nameAt), start, end, isLabel };
  }
}
