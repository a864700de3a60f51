/** The units of `.debug_info`, and the entries in them (DWARF 5, 7.5). */
import { MAX_DEBUG_UNITS } from '../../../limits.ts';
import { Cache } from '../cache.ts';
import { Cursor, Damaged, unlessDamaged } from '../cursor.ts';
import type { Sections } from '../sections.ts';
import { addressOf, type Encoding, FORM, numberOf, readValue, stringOf, type Value } from './forms.ts';

// biome-ignore format: a table
const ATTRIBUTES = {
  0x03: 'name', 0x10: 'lineProgram', 0x11: 'low', 0x12: 'high', 0x1b: 'directory', 0x31: 'origin',
  0x47: 'specification', 0x52: 'entry', 0x55: 'ranges', 0x58: 'callFile', 0x59: 'callLine', 0x6e: 'linkageName',
  0x72: 'stringsBase', 0x73: 'addressesBase', 0x74: 'rangesBase', 0x2007: 'linkageName',
} as const;

type AttributeName = (typeof ATTRIBUTES)[keyof typeof ATTRIBUTES];

/** Only the attributes above are kept. */
export type Entry = { readonly tag: number } & { [Name in AttributeName]?: Value };

interface Abbreviation {
  readonly tag: number;
  readonly attributes: readonly {
    name: AttributeName | undefined;
    form: number;
    constant: Value | undefined;
  }[];
}

export interface Unit extends Encoding {
  readonly start: number;
  readonly firstEntry: number;
  readonly end: number;
  readonly abbreviationsAt: number;
  readonly lineProgram?: number;
  readonly directory?: string;
  readonly rangesBase?: number;
  /** What its range lists count from. */
  readonly baseAddress?: bigint;
}

const NAMES: Readonly<Record<number, AttributeName>> = ATTRIBUTES;
const UNIT_TYPE = { compile: 1, partial: 3, skeleton: 4 } as const;
const SKELETON_ID_BYTES = 8;
const MAX_ATTRIBUTES = 64;
const MAX_KEPT_TABLES = 64;
const MAX_ABBREVIATIONS = 0x2000;
/** Units may share a table, or overlap. One search reads only this much of them a second time. */
const MAX_REREAD_BYTES = 2 ** 24;

function readAbbreviation(cursor: Cursor): Abbreviation {
  const tag = cursor.uleb();
  // Whether it has children. Their ranges tell how entries nest, so the tree is not needed.
  cursor.skip(1);
  const attributes: Abbreviation['attributes'][number][] = [];
  while (attributes.length <= MAX_ATTRIBUTES) {
    const [name, form] = [cursor.uleb(), cursor.uleb()];
    if (name === 0) return { tag, attributes };
    const constant = form === FORM.implicitConst ? { form, raw: cursor.sleb() } : undefined;
    attributes.push({ name: NAMES[name], form, constant });
  }
  throw new Damaged();
}

export class DebugInfo {
  /** In the order of the section. */
  readonly units: Unit[] = [];
  private readonly sections: Sections;
  private readonly tables = new Cache<number, ReadonlyMap<number, Abbreviation>>(MAX_KEPT_TABLES);
  private bytesLeft = 0;

  constructor(sections: Sections) {
    this.sections = sections;
    this.renewBudget();
    const bytes = sections.content('.debug_info');
    const section = new Cursor(bytes);
    unlessDamaged(() => {
      for (let count = 0; !section.done && count < MAX_DEBUG_UNITS; count++) {
        const [start, content] = [section.offset, section.unit()];
        unlessDamaged(() => this.units.push(this.readUnit(bytes, start, content)));
      }
    });
  }

  /** Call before each search. */
  renewBudget(): void {
    this.bytesLeft = this.sections.content('.debug_abbrev').length + MAX_REREAD_BYTES;
  }

  cursorIn({ bytes, end, offsetBytes }: Unit, offset: number): Cursor {
    return Object.assign(new Cursor(bytes, offset, end), { offsetBytes });
  }

  /** Undefined for the null entry that ends a list of children. */
  readEntry(unit: Unit, cursor: Cursor): Entry | undefined {
    const code = cursor.uleb();
    if (code === 0) return undefined;
    const { abbreviationsAt } = unit;
    const abbreviation = this.tables.get(abbreviationsAt, () => this.readTable(abbreviationsAt)).get(code);
    if (!abbreviation) throw new Damaged();
    const entry: Entry = { tag: abbreviation.tag };
    for (const { name, form, constant } of abbreviation.attributes) {
      const value = constant ?? readValue(cursor, form, unit);
      if (name) entry[name] = value;
    }
    return entry;
  }

  private readUnit(bytes: Uint8Array, start: number, content: Cursor): Unit {
    const version = content.unsigned(2);
    const type = version >= 5 ? content.u8() : UNIT_TYPE.compile;
    if (version < 2 || version > 5 || !Object.values<number>(UNIT_TYPE).includes(type)) throw new Damaged();
    const [addressBytes, abbreviationsAt] =
      version >= 5
        ? [content.u8(), content.sectionOffset()]
        : [content.sectionOffset(), content.u8()].reverse();
    if (addressBytes !== 4 && addressBytes !== 8) throw new Damaged();
    if (type === UNIT_TYPE.skeleton) content.skip(SKELETON_ID_BYTES);
    const { sections } = this;
    const { offset: firstEntry, end, offsetBytes } = content;
    const header = {
      sections,
      bytes,
      version,
      addressBytes,
      offsetBytes,
      start,
      firstEntry,
      end,
      abbreviationsAt,
    };
    const root = this.readEntry(header, content);
    const unit = {
      ...header,
      lineProgram: numberOf(root?.lineProgram),
      stringsBase: numberOf(root?.stringsBase),
      addressesBase: numberOf(root?.addressesBase),
      rangesBase: numberOf(root?.rangesBase),
    };
    return { ...unit, directory: stringOf(root?.directory, unit), baseAddress: addressOf(root?.low, unit) };
  }

  private readTable(offset: number): ReadonlyMap<number, Abbreviation> {
    if (this.bytesLeft < 0) throw new Damaged();
    const table = new Map<number, Abbreviation>();
    const cursor = new Cursor(this.sections.content('.debug_abbrev'), offset);
    unlessDamaged(() => {
      for (let code = cursor.uleb(); code !== 0 && table.size < MAX_ABBREVIATIONS; code = cursor.uleb()) {
        table.set(code, readAbbreviation(cursor));
      }
    });
    this.bytesLeft -= cursor.offset - offset;
    return table;
  }
}
