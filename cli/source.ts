/** Tells what a command was given: a folder, a zip, a bundle, a link or an image. */

import { existsSync, statSync } from 'node:fs';
import { hasSignature } from '../emulator-worker/boot/bytes.ts';
import type { Disk } from '../emulator-worker/devices/disk/disk.ts';
import type { LocalContent, Shared } from '../project/share/shared.ts';
import { isBundle, isZip, LINK_MARK } from '../project/signatures.ts';
import { attempt, BadInput, naming } from './bad-input.ts';
import type { Files } from './files.ts';

export interface SourceFlags {
  readonly writeBack?: boolean;
  readonly fetch?: boolean;
}

/** `name` is for messages, where a link would be too long. */
export type Source = { readonly name: string } & (
  | { readonly image: Disk; readonly shared?: undefined }
  | { readonly image?: undefined; readonly shared: Shared<LocalContent>; readonly folder?: string }
);

const HEAD_BYTES = 32;

/** An image needs none of this code, and starts sooner without it. */
const readers = (): Promise<typeof import('./shared-files.ts')> => import('./shared-files.ts');

/** A link can be longer than an argument may be, so it may be in a text file, in any encoding. */
function isLinkFile(head: Uint8Array): boolean {
  const ascii = head.filter((byte) => byte > 0x20 && byte < 0x7f);
  return hasSignature(ascii, 0, 'http://') || hasSignature(ascii, 0, 'https://');
}

export async function openSource(argument: string, flags: SourceFlags, files: Files): Promise<Source> {
  const exists = existsSync(argument);
  if (!exists && (LINK_MARK.test(argument) || /^https?:\/\//i.test(argument)))
    return { name: 'the link', shared: await (await readers()).openLink(argument, flags) };
  const name = argument;
  try {
    if (exists && statSync(name).isDirectory()) {
      const { readProjectFolder } = await import('../project/node/folder.ts');
      const content = {
        kind: 'project',
        files: attempt(`read ${name}`, () => readProjectFolder(name)),
      } as const;
      if (content.files.size === 0)
        throw new BadInput(`${name} is an empty folder. Try: longmode new ${name}`);
      return { name, shared: { content }, folder: name };
    }
    const image = files.openImage(name, flags.writeBack ?? false);
    const head = await image.fetch(0, Math.min(image.size, HEAD_BYTES));
    if (isLinkFile(head)) return { name, shared: await (await readers()).openLinkFile(image, flags) };
    if (isZip(head) || isBundle(head))
      return { name, shared: await (await readers()).openPacked(image, flags) };
    return { name, image };
  } catch (error) {
    throw naming(name, error);
  }
}
