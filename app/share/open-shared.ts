/** Boots what a link or a bundle holds. All of it is a stranger's. */
import { MAX_SHARED_BYTES } from '../../emulator-worker/limits.ts';
import type { Setup } from '../../emulator-worker/remote/setup.ts';
import type { Bootable, NamedBytes } from '../../project/bootable.ts';
import { readSharedFile } from '../../project/share/bundle.ts';
import { readLink } from '../../project/share/link.ts';
import { fetchShared } from '../../project/share/remote.ts';
import { BadShare, bootableOfShared, type Shared } from '../../project/share/shared.ts';
import { chooseSources } from '../cpu/use-sources.ts';
import type { MachineLink } from '../machine/machine-link.ts';
import { medium } from '../machine/setups.ts';
import { formatSize } from '../widgets/numbers.ts';

const NOT_BUILT =
  'This project comes without a built kernel, and the page has no compiler. Give it to "longmode run".';

const fileOf = ({ name, bytes }: NamedBytes): File => new File([bytes.slice()], name);

function setupOf({ image, symbols, disks, ideDisks, initrd, ...settings }: Bootable): Setup {
  return {
    ...settings,
    image: medium(fileOf(image)),
    symbols: symbols && medium(fileOf(symbols)),
    disks: disks.map(fileOf).map(medium),
    ideDisks: ideDisks.map(fileOf).map(medium),
    initrd: initrd.map(fileOf).map(medium),
  };
}

async function boot(link: MachineLink, read: () => Promise<Shared | undefined>): Promise<string | undefined> {
  try {
    const named = await read();
    if (!named) throw new BadShare('That is not a Longmode link.');
    const shared = await fetchShared(named, {
      base: location.href,
      trustedOrigin: location.origin,
      consent: (url, size) =>
        confirm(
          `This link needs a file of ${formatSize(size)} from another site. Download it?\n\n${url.href}`,
        ),
      onProgress: (received, size) =>
        link.task.set(`Downloading: ${formatSize(received)} of ${formatSize(size)}…`),
    });
    const bootable = await bootableOfShared(shared, () => Promise.reject(new BadShare(NOT_BUILT)));
    const refusal = await link.tryBoot(setupOf(bootable), shared.moment);
    if (!refusal && shared.content.kind === 'project')
      chooseSources([...shared.content.files].map(([name, bytes]) => fileOf({ name, bytes })));
    return refusal;
  } catch (error) {
    return error instanceof Error ? error.message : `${error}`;
  } finally {
    link.task.set(undefined);
  }
}

/** Resolves to the reason if it is refused. The running machine is then left alone. */
export function bootLink(link: MachineLink, fragment: string): Promise<string | undefined> {
  return boot(link, async () => readLink(fragment));
}

/** The same for a bundle or a project's zip. */
export function bootBundle(link: MachineLink, file: File): Promise<string | undefined> {
  return boot(link, async () => {
    if (file.size > MAX_SHARED_BYTES)
      throw new BadShare(`${file.name} is larger than the limit of ${formatSize(MAX_SHARED_BYTES)}.`);
    return readSharedFile({ name: file.name, bytes: new Uint8Array(await file.arrayBuffer()) });
  });
}
