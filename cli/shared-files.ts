/** Reads links, bundles and zips. */

import { basename } from 'node:path';
import { inMiB } from '../emulator-worker/boot/bad-image.ts';
import type { Disk } from '../emulator-worker/devices/disk/disk.ts';
import { MAX_SHARED_BYTES } from '../emulator-worker/limits.ts';
import type { NamedBytes } from '../project/bootable.ts';
import { readSharedFile } from '../project/share/bundle.ts';
import { readLink } from '../project/share/link.ts';
import { fetchShared } from '../project/share/remote.ts';
import type { LocalContent, Shared } from '../project/share/shared.ts';
import { decodeText } from '../project/text.ts';
import { BadInput } from './bad-input.ts';
import type { SourceFlags } from './source.ts';

type Opening = Promise<Shared<LocalContent>>;

/** Without its folder, which is nobody else's business. */
export async function wholeOf(disk: Disk): Promise<NamedBytes> {
  if (disk.size > MAX_SHARED_BYTES)
    throw new BadInput(`${disk.name} is over the ${inMiB(MAX_SHARED_BYTES)} limit for what is shared.`);
  return { name: basename(disk.name), bytes: await disk.fetch(0, disk.size) };
}

function complete(shared: Shared, flags: SourceFlags, base?: string): Opening {
  const consent = ({ href }: URL): boolean => {
    if (flags.fetch) return true;
    throw new BadInput(`The link needs the file at ${href}. Add --fetch to download it.`);
  };
  return fetchShared(shared, { base, consent });
}

export function openLink(text: string, flags: SourceFlags): Opening {
  const shared = readLink(text);
  if (shared) return complete(shared, flags, text.trim().split('#', 1)[0]);
  throw new BadInput(
    'The address is no Longmode link: nothing like "#lm1." follows it. If it leads to a file, download that first.',
  );
}

export async function openLinkFile(file: Disk, flags: SourceFlags): Opening {
  return openLink(decodeText((await wholeOf(file)).bytes), flags);
}

export async function openPacked(file: Disk, flags: SourceFlags): Opening {
  return complete(readSharedFile(await wholeOf(file)), flags);
}
