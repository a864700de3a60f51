/** Bundles: what a link holds, as a file. */
import { hasSignature } from '../../emulator-worker/boot/bytes.ts';
import type { NamedBytes } from '../bootable.ts';
import { BUNDLE_SIGNATURE, isBundle, isZip } from '../signatures.ts';
import { importZip } from '../zip.ts';
import { checkVersion, cutShort, damaged, pack, SHARE_VERSION, unpack } from './packing.ts';
import type { Shared } from './shared.ts';

const VERSION_OFFSET = BUNDLE_SIGNATURE.length;

export function makeBundle(shared: Shared): Uint8Array {
  const packed = pack(shared);
  const bundle = new Uint8Array(VERSION_OFFSET + 1 + packed.length);
  bundle.set([...Array.from(BUNDLE_SIGNATURE, (character) => character.charCodeAt(0)), SHARE_VERSION]);
  bundle.set(packed, VERSION_OFFSET + 1);
  return bundle;
}

function readBundle(bundle: Uint8Array): Shared {
  if (bundle.length <= VERSION_OFFSET) throw cutShort('bundle');
  if (!hasSignature(bundle, 0, BUNDLE_SIGNATURE)) throw damaged('bundle');
  checkVersion(bundle[VERSION_OFFSET], 'bundle');
  return unpack(bundle.subarray(VERSION_OFFSET + 1), 'bundle');
}

/** A bundle, a project's zip, or else an image. Throws `BadImage`. */
export function readSharedFile(file: NamedBytes): Shared {
  if (isBundle(file.bytes)) return readBundle(file.bytes);
  if (isZip(file.bytes)) return { content: { kind: 'project', files: importZip(file.bytes) } };
  return { content: { kind: 'image', image: file } };
}
