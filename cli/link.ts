/** `longmode link`: prints a link, or writes a bundle. */

import { existsSync, statSync } from 'node:fs';
import { captureMoment, type Moment } from '../emulator-worker/session/input/moment.ts';
import { Session } from '../emulator-worker/session/session.ts';
import { prepareMachine } from '../emulator-worker/session/settings.ts';
import { type Bootable, type Equipment, equipped, type NamedBytes } from '../project/bootable.ts';
import { settingsOf } from '../project/settings.ts';
import { makeBundle } from '../project/share/bundle.ts';
import { makeLink } from '../project/share/link.ts';
import { addressOf, remoteContent } from '../project/share/remote.ts';
import type { LocalContent, Shared } from '../project/share/shared.ts';
import { BadInput, naming } from './bad-input.ts';
import { BuildFailed, bootableFrom, withImage } from './compile.ts';
import { Destination } from './destination.ts';
import type { Files } from './files.ts';
import type { MachineFlags } from './launch.ts';
import { wholeOf } from './shared-files.ts';
import { openSource, type SourceFlags } from './source.ts';
import { type Streams, say, writeTo } from './streams.ts';

export interface LinkFlags extends MachineFlags, SourceFlags {
  readonly base?: string;
  readonly bundle?: string;
  readonly hosted?: string;
  readonly sourcesOnly?: boolean;
  readonly until?: number;
}

/** As with `longmode run`, disks are added to those that are there, and the rest replaces. */
async function changesBy(
  flags: LinkFlags,
  own: Bootable | undefined,
  files: Files,
): Promise<Partial<Equipment>> {
  const added = async (paths: string[] | undefined, earlier: readonly NamedBytes[] = []) =>
    paths && [...earlier, ...(await Promise.all(paths.map((path) => wholeOf(files.openDisk(path, false)))))];
  const read = (path: string): Promise<NamedBytes> => wholeOf(files.openImage(path, false));
  return equipped(
    {},
    {
      memoryMiB: flags.memory,
      cpus: flags.cpus,
      virtio: flags.virtio,
      commandLine: flags.append,
      initrd: flags.initrd && (await Promise.all(flags.initrd.map(read))),
      disks: await added(flags.disk, own?.disks),
      ideDisks: await added(flags.ide, own?.ideDisks),
      symbols: flags.symbols === undefined ? undefined : await read(flags.symbols),
    },
  );
}

/** Refuses what would not boot. The moment is earlier than `until` if the guest ends, or waits for input. */
async function rehearse(bootable: Bootable, until: number | undefined): Promise<Moment | undefined> {
  const powerOn = await prepareMachine(settingsOf(bootable));
  const session = new Session(powerOn, { paced: false, output: async () => {} });
  if (until === undefined) return undefined;
  await session.step(Math.max(0, until - session.machine.instructions));
  return captureMoment(session);
}

function withoutImage(content: LocalContent): LocalContent {
  return content.kind === 'project' ? { kind: 'project', files: content.files } : content;
}

/** What is to be shared, and the part of that which the flags gave. */
async function gather(
  argument: string,
  flags: LinkFlags,
  files: Files,
  streams: Streams,
): Promise<{ whole: Shared<LocalContent>; changes: Omit<Shared, 'content'> }> {
  const source = await openSource(argument, flags, files);
  const given: Shared<LocalContent> = source.image
    ? { content: { kind: 'image', image: await wholeOf(source.image) } }
    : source.shared;
  const ready = await withImage(given, source, streams).catch((error: unknown) => {
    // Code that does not build is worth sharing, to ask why.
    if (error instanceof BuildFailed && flags.sourcesOnly && flags.until === undefined) return undefined;
    throw error instanceof BuildFailed
      ? new BadInput(`${error.message} --sources-only shares it as it is.`)
      : error;
  });
  const bootable = ready && (await bootableFrom(ready, source, streams));
  const equipment = await changesBy(flags, bootable, files);
  const moment =
    bootable &&
    (await rehearse(equipped(bootable, equipment), flags.until).catch((error: unknown) => {
      throw naming(source.name, error);
    }));
  if (moment && moment.at !== flags.until)
    await say(streams, `The guest gets no further than instruction ${moment.at}, so that is the moment.`);
  const whole = {
    content: ready && !flags.sourcesOnly ? ready.content : withoutImage(given.content),
    equipment: equipped(given.equipment ?? {}, equipment),
    view: given.view,
    moment: moment ?? given.moment,
  };
  return { whole, changes: { equipment, moment } };
}

export async function link(
  argument: string,
  flags: LinkFlags,
  files: Files,
  streams: Streams,
): Promise<void> {
  const { base, bundle, hosted } = flags;
  if (base === undefined && (bundle === undefined || hosted !== undefined))
    throw new BadInput("Give the page's address with --base URL, or a file to write with --bundle FILE.");
  if (hosted !== undefined) addressOf(hosted, base);
  const { whole, changes } = await gather(argument, flags, files, streams);
  let shared: Shared = whole;
  if (bundle !== undefined) {
    const bytes = makeBundle(whole);
    await new Destination(bundle, '--bundle', 'bundle', (stats) => files.includes(stats)).writeWhole(bytes);
    if (hosted !== undefined) shared = { content: remoteContent(hosted, bytes) };
  } else if (hosted !== undefined) {
    if (!existsSync(argument) || !statSync(argument).isFile())
      throw new BadInput('--hosted names one file. Add --bundle FILE to make one.');
    const { bytes } = await wholeOf(files.openImage(argument, false));
    shared = { ...changes, content: remoteContent(hosted, bytes) };
  }
  if (base === undefined) return;
  const { url, warning } = makeLink(shared, base);
  if (!url)
    throw new BadInput(`${warning} --bundle FILE writes one, and with --hosted URL a short link names it.`);
  await writeTo(streams.stdout, `${url}\n`);
  if (warning) await say(streams, warning);
}
