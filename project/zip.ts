/**
 * Projects as zip files (PKWARE's APPNOTE.TXT, section 4.3). The directory is read here since fflate's reader
 * checks neither sizes nor CRCs, and takes macOS's UTF-8 names for Latin-1.
 */
import { type Zippable, zipSync } from 'fflate';
import { hasSignature, viewOf } from '../emulator-worker/boot/bytes.ts';
import { crc32 } from '../emulator-worker/boot/gzip.ts';
import { BadProject } from './bad-project.ts';
import { foldPath } from './compiler/paths.ts';
import { checkProjectSize, isLitter, type ProjectFiles, projectFiles, safePath } from './files.ts';
import { inflateExactly } from './inflate.ts';
import { MANIFEST_FILE } from './manifest.ts';
import { decodeUtf8, printable } from './text.ts';

const END = {
  signature: 'PK\x05\x06',
  entries: 10,
  directory: 16,
  bytes: 22,
  longestComment: 0xffff,
} as const;
const CENTRAL = {
  signature: 'PK\x01\x02',
  ...{ flags: 8, method: 10, crc: 16, packed: 20, size: 24, name: 28, extra: 30, comment: 32 },
  ...{ mode: 40, local: 42, bytes: 46 },
} as const;
const LOCAL = { signature: 'PK\x03\x04', name: 26, extra: 28, bytes: 30 } as const;
const METHOD = { stored: 0, deflated: 8 } as const;
const ENCRYPTED = 1;
const FILE_TYPE = { mask: 0xf000, link: 0xa000 } as const;
/** A field with this value has its real one in the Zip64 extra field. */
const WIDE = 0xffffffff;
const ZIP64_EXTRA = 1;
/** The last field of the Zip64 end record, which a locator of 20 bytes follows. */
const ZIP64_DIRECTORY_BEFORE_END = 28;
const STREAM_OVERHEAD_BYTES = 1024;
const MAX_NAME_CHARACTERS = 40;

/** The upper half of code page 437, in which a name is unless it is UTF-8, as far as it has letters. */
const CODE_PAGE_437 = 'ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»';
const SHARP_S = 0xe1;

interface Entry {
  readonly name: string;
  readonly size: number;
  read(): Uint8Array;
}

const damaged = (): BadProject =>
  new BadProject('The zip file is cut short or damaged. Was the download complete?');

function decodeName(bytes: Uint8Array): string {
  const letter = (byte: number): string =>
    byte < 0x80 ? String.fromCharCode(byte) : (CODE_PAGE_437[byte - 0x80] ?? (byte === SHARP_S ? 'ß' : '_'));
  return (decodeUtf8(bytes) ?? Array.from(bytes, letter).join('')).replaceAll('\\', '/');
}

/** Some archivers use Zip64 for every file, however small. */
function widened(fields: number[], extra: Uint8Array): number[] {
  const view = viewOf(extra);
  let at = 0;
  if (!fields.includes(WIDE)) return fields;
  while (view.getUint16(at, true) !== ZIP64_EXTRA) at += 4 + view.getUint16(at + 2, true);
  let next = 0;
  return fields.map((field) =>
    field === WIDE ? Number(view.getBigUint64(at + 4 + 8 * next++, true)) : field,
  );
}

function* entriesOf(zip: Uint8Array): Generator<Entry> {
  const view = viewOf(zip);
  const u16 = (offset: number): number => view.getUint16(offset, true);
  const u32 = (offset: number): number => view.getUint32(offset, true);
  let end = zip.length - END.bytes;
  for (const least = end - END.longestComment; !hasSignature(zip, end, END.signature); end--) {
    if (end <= least) throw damaged();
  }
  let next = u32(end + END.directory);
  if (next === WIDE) next = Number(view.getBigUint64(end - ZIP64_DIRECTORY_BEFORE_END, true));
  for (let left = u16(end + END.entries); left > 0; left--) {
    const at = next;
    if (!hasSignature(zip, at, CENTRAL.signature)) throw damaged();
    const nameEnd = at + CENTRAL.bytes + u16(at + CENTRAL.name);
    const extraEnd = nameEnd + u16(at + CENTRAL.extra);
    next = extraEnd + u16(at + CENTRAL.comment);
    const name = decodeName(zip.subarray(at + CENTRAL.bytes, nameEnd));
    const fields = [CENTRAL.size, CENTRAL.packed, CENTRAL.local].map((field) => u32(at + field));
    const [size, packedSize, local] = widened(fields, zip.subarray(nameEnd, extraEnd));
    const refuse = (why: string): never => {
      throw new BadProject(`${printable(name)} in the zip file ${why}.`);
    };
    const read = (): Uint8Array => {
      const method = u16(at + CENTRAL.method);
      if (u16(at + CENTRAL.flags) & ENCRYPTED) refuse('needs a password. Zip the project without one');
      if ((u16(at + CENTRAL.mode) & FILE_TYPE.mask) === FILE_TYPE.link)
        refuse('is a link. Zip the file itself');
      if (method !== METHOD.stored && method !== METHOD.deflated)
        refuse('is not compressed with Deflate. Zip it again');
      if (!hasSignature(zip, local, LOCAL.signature)) throw damaged();
      const start = local + LOCAL.bytes + u16(local + LOCAL.name) + u16(local + LOCAL.extra);
      // No sound stream is much longer than its content. Entries that shared a long one could take any time.
      const packed = zip.subarray(start, start + Math.min(packedSize, 2 * size + STREAM_OVERHEAD_BYTES));
      const bytes = method === METHOD.stored ? new Uint8Array(packed) : inflateExactly(packed, size);
      return bytes?.length === size && crc32(bytes) >>> 0 === u32(at + CENTRAL.crc)
        ? bytes
        : refuse('is damaged');
    };
    yield { name, size, read };
  }
}

/** The folder that all the files are in, such as `project-main/`. A second one may be `src/`, unless it has the manifest. */
function wrapperOf(paths: readonly string[]): string {
  const wrappers = [''];
  for (const name of paths[0].split('/').slice(0, -1)) {
    const wrapper = `${wrappers.at(-1)}${name}/`;
    if (!paths.every((path) => path.startsWith(wrapper))) break;
    wrappers.push(wrapper);
  }
  const folded = paths.map(foldPath);
  return (
    wrappers.find((wrapper) => folded.includes(foldPath(wrapper + MANIFEST_FILE))) ?? wrappers.at(1) ?? ''
  );
}

function unzip(zip: Uint8Array): ProjectFiles {
  // A wrapping folder may have any name, so the litter that is known by its place goes after that is off.
  const entries = [...entriesOf(zip)]
    .filter(({ name }) => !name.endsWith('/') && !isLitter(`wrapper/${name}`))
    .map((entry) => ({ ...entry, name: safePath(entry.name) }));
  if (entries.length === 0) throw new BadProject('The zip file has no files in it.');
  const { length } = wrapperOf(entries.map(({ name }) => name));
  const wanted = entries.filter(({ name }) => !isLitter(name.slice(length)));
  checkProjectSize(
    wanted.length,
    wanted.reduce((total, { size }) => total + size, 0),
  );
  return projectFiles(wanted.map(({ name, read }) => [name.slice(length), read()]));
}

/** Throws `BadProject`. Nothing is inflated until the sizes are known to be within the limits. */
export function importZip(zip: Uint8Array): ProjectFiles {
  try {
    return unzip(zip);
  } catch (error) {
    // An offset led outside the file.
    throw error instanceof RangeError ? damaged() : error;
  }
}

/** The same files give the same bytes, in any time zone. They unpack into a folder named `name`. */
export function exportZip(files: ProjectFiles, name = 'project'): Uint8Array {
  const folder =
    name
      .replace(/[^\p{L}\p{N}_-]+/gu, '-')
      .replace(/^[-_]+|-$/g, '')
      .slice(0, MAX_NAME_CHARACTERS) || 'project';
  const entries: Zippable = Object.fromEntries(
    [...files].map(([path, bytes]) => [`${folder}/${path}`, bytes]),
  );
  return zipSync(entries, { mtime: new Date(2000, 0, 1, 12) });
}
