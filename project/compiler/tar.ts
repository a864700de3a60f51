import { gunzipSync } from 'fflate';

const BLOCK_BYTES = 512;
const GZIP_MAGIC = [0x1f, 0x8b];
const REGULAR_FILE = '0';

/** Fields of a ustar header, as [offset, length] (POSIX, "pax: ustar Interchange Format"). */
const header = { name: [0, 100], size: [124, 12], type: [156, 1] } as const;

/** The regular files of a tar archive. It may be gzipped or not: some servers unzip it on the way. */
export function readTar(archive: Uint8Array): Map<string, Uint8Array> {
  const gzipped = GZIP_MAGIC.every((byte, index) => archive[index] === byte);
  const tar = gzipped ? gunzipSync(archive) : archive;
  const files = new Map<string, Uint8Array>();
  for (let at = 0; at + BLOCK_BYTES <= tar.length && tar[at] !== 0; ) {
    const block = tar.subarray(at, at + BLOCK_BYTES);
    const size = Number.parseInt(textField(block, header.size), 8);
    if (!(size >= 0)) throw new Error("The compiler's header archive is damaged.");
    at += BLOCK_BYTES;
    if (textField(block, header.type) === REGULAR_FILE) {
      files.set(textField(block, header.name), tar.slice(at, at + size));
    }
    at += Math.ceil(size / BLOCK_BYTES) * BLOCK_BYTES;
  }
  return files;
}

function textField(block: Uint8Array, [offset, length]: readonly [number, number]): string {
  return String.fromCharCode(...block.subarray(offset, offset + length)).split('\0')[0];
}
