/** Finds a function's record in `.debug_frame` (DWARF 5, 6.4.1) or in its cousin `.eh_frame` (the LSB). */
import { MAX_SYMBOLS } from '../../../limits.ts';
import { Cursor, Damaged, unlessDamaged } from '../cursor.ts';
import { byStart, type Span, spanAt } from '../search.ts';
import type { Sections } from '../sections.ts';
import { type Conventions, type FrameRules, rulesAt } from './frame-rules.ts';

interface Stretch {
  readonly offset: number;
  readonly end: number;
}

/** A common information entry. */
interface Cie extends Conventions {
  readonly addressBytes: number;
  readonly pointerFormat: number;
  /** Its functions' records have a block of extra data before their instructions. */
  readonly augmented: boolean;
  readonly program: Stretch;
}

/** A frame description entry. */
interface Fde extends Span {
  readonly cie: Cie;
  readonly program: Stretch;
}

const POINTER = { native: 0, uleb: 1, widthBits: 7, signed: 8, baseBits: 0x70, relative: 0x10 } as const;

function readPointer(cursor: Cursor, format: number, addressBytes: number): bigint {
  const width = format & POINTER.widthBits;
  if (width === POINTER.uleb) return BigInt(format & POINTER.signed ? cursor.sleb() : cursor.uleb());
  const bytes = width === POINTER.native ? addressBytes : 2 ** (width - 1);
  const value = cursor.address(bytes);
  return format & POINTER.signed ? BigInt.asIntN(8 * bytes, value) : value;
}

/** Each letter after the `z` has a field. Only `R`, the format of addresses, matters here. */
function readPointerFormat(letters: string, data: Cursor, addressBytes: number): number {
  for (const letter of letters.slice(1)) {
    if (letter === 'R') return data.u8();
    if (letter === 'L') data.skip(1);
    if (letter === 'P') readPointer(data, data.u8(), addressBytes);
  }
  return POINTER.native;
}

function readCie(record: Cursor, nativeBytes: number): Cie {
  const [version, letters] = [record.u8(), record.string()];
  const augmented = letters.startsWith('z');
  if (letters && !augmented) throw new Damaged();
  // The second byte is the size of a segment selector.
  const [addressBytes] = version >= 4 ? [record.u8(), record.u8()] : [nativeBytes];
  const [codeFactor, dataFactor] = [record.uleb(), record.sleb()];
  const returnAddress = version === 1 ? record.u8() : record.uleb();
  const pointerFormat = augmented
    ? readPointerFormat(letters, record.take(record.uleb()), addressBytes)
    : POINTER.native;
  return { addressBytes, codeFactor, dataFactor, returnAddress, pointerFormat, augmented, program: record };
}

export class CallFrames {
  private readonly sections: Sections;
  private readonly bytes: Uint8Array;
  /** Where `.eh_frame` is in memory. Undefined for `.debug_frame`. */
  private readonly address: bigint | undefined;
  private readonly cies = new Map<number, Cie>();
  private readonly fdes: Fde[] = [];

  constructor(sections: Sections, name: '.eh_frame' | '.debug_frame') {
    this.sections = sections;
    this.bytes = sections.content(name);
    this.address = name === '.eh_frame' ? sections.named(name)?.start : undefined;
    const section = new Cursor(this.bytes);
    unlessDamaged(() => {
      for (let count = 0; !section.done && count < MAX_SYMBOLS; count++) {
        const [offset, record] = [section.offset, section.unit()];
        if (!record.done) this.readRecord(offset, record);
      }
    });
    this.fdes.sort(byStart);
  }

  at(address: bigint): FrameRules | undefined {
    const fde = spanAt(this.fdes, address);
    if (!fde) return undefined;
    const [common, own] = [fde.cie, fde].map(
      ({ program }) => new Cursor(this.bytes, program.offset, program.end),
    );
    return unlessDamaged(() => rulesAt(fde.cie, common, own, Number(address - fde.start)));
  }

  private readRecord(offset: number, record: Cursor): void {
    const [here, id] = [record.offset, record.sectionOffset()];
    const loaded = this.address !== undefined;
    if (loaded ? id === 0 : id >= 0xffffffff) {
      this.cies.set(offset, readCie(record, this.sections.addressBytes));
      return;
    }
    const cie = this.cies.get(loaded ? here - id : id);
    if (!cie) return;
    const { pointerFormat, addressBytes } = cie;
    const relative = (pointerFormat & POINTER.baseBits) === POINTER.relative;
    const base = relative ? (this.address ?? 0n) + BigInt(record.offset) : 0n;
    const start = BigInt.asUintN(8 * addressBytes, base + readPointer(record, pointerFormat, addressBytes));
    const end = start + readPointer(record, pointerFormat, addressBytes);
    if (cie.augmented) record.skip(record.uleb());
    const program = { offset: record.offset, end: record.end };
    if (this.sections.isInMemory(start)) this.fdes.push({ start, end, cie, program });
  }
}
