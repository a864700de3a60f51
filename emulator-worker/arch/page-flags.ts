/** An entry's flags by name, whichever bits hold them at its level. */
import { type BitField, getField, setField } from './bit-layout.ts';
import { type EntryFormat, pageEntry, TABLE_NAMES } from './page-entry.ts';

const SWITCHES = [
  'writable',
  'user',
  'writeThrough',
  'cacheDisable',
  'accessed',
  'dirty',
  'global',
  'pat',
  'noExecute',
] as const;
const NUMBERS = ['osLow', 'osHigh', 'protectionKey'] as const;

export type PageFlags = { [Name in (typeof SWITCHES)[number]]?: boolean } & {
  [Name in (typeof NUMBERS)[number]]?: number;
};

/** PAT is bit 7 for a 4 KiB page. A large page needs that bit for PS, and keeps PAT in bit 12. */
function fieldIn(format: EntryFormat, name: keyof PageFlags): BitField | undefined {
  const field = name === 'pat' && format.level > 1 ? pageEntry.largePat : pageEntry[name];
  return format.fields.includes(field) && (field.mask & format.reserved) === 0n ? field : undefined;
}

/** Every flag that an entry of this format has. */
export function entryFlags(entry: bigint, format: EntryFormat): PageFlags {
  const flags: PageFlags = {};
  for (const name of SWITCHES) {
    const field = fieldIn(format, name);
    if (field) flags[name] = getField(entry, field) === 1;
  }
  for (const name of NUMBERS) {
    const field = fieldIn(format, name);
    if (field) flags[name] = getField(entry, field);
  }
  return flags;
}

/** Changes the named flags only. Throws a RangeError for one that does not fit, or that the format lacks. */
export function withEntryFlags(entry: bigint, format: EntryFormat, flags: Readonly<PageFlags>): bigint {
  let changed = entry;
  for (const name of [...SWITCHES, ...NUMBERS]) {
    const value = flags[name];
    const field = fieldIn(format, name);
    if (field && value !== undefined) changed = setField(changed, field, value);
    else if (value) {
      throw new RangeError(
        `This ${TABLE_NAMES[format.level]} entry cannot have ${pageEntry[name].label} set.`,
      );
    }
  }
  return changed;
}
