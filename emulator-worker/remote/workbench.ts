/** One machine at a time, with the controls that the page offers for it. */
import { BadImage } from '../boot/index.ts';
import { MIB } from '../bus/ram.ts';
import type { Disk } from '../devices/disk/disk.ts';
import type { Machine } from '../machine/machine.ts';
import { realHost } from '../session/host.ts';
import { describeOutcome, type Outcome } from '../session/outcome.ts';
import type { Output } from '../session/output.ts';
import { Session } from '../session/session.ts';
import { prepareMachine } from '../session/settings.ts';
import { Publisher } from './publisher.ts';
import { diskToBlob, type Medium, openDisk, type Setup } from './setup.ts';
import { type RunState, VIEWS, type ViewName, type ViewRequests } from './views.ts';

/** What the worker calls in the page. Each promise resolves when the page is ready for more. */
export interface Page {
  /** All that follows comes from a machine that has just been switched on. */
  restarted(): Promise<void>;
  output(batch: Output[]): Promise<void>;
  view(id: number, view: unknown): Promise<void>;
}

interface Loaded {
  readonly session: Session;
  readonly setup: Setup;
  /** By `Medium.id`. */
  readonly files: ReadonlyMap<number, Disk>;
}

/** A small kernel has booted by then. */
const STARTING_MS = 500;

function explain(error: unknown): string {
  if (error instanceof BadImage) return error.message;
  if (error instanceof DOMException) {
    return 'A file could not be read: it is a folder, or has changed since it was opened. Open it again.';
  }
  return `Longmode failed: ${error instanceof Error ? error.message : error}`;
}

export class Workbench {
  private page: Page | undefined;
  private loaded: Loaded | undefined;
  private readonly publisher = new Publisher(realHost);
  /** Why the last run or step ended, if that was not the guest's own end. */
  private remark: string | undefined;
  /** Boots and resets wait for each other. */
  private queue: Promise<unknown> = Promise.resolve();
  private lastSlice = { instructions: 0, mips: 0 };
  /** Set while the machine is starting: see `Subject`. */
  private startingUntil: number | undefined;
  private terminalSize: [columns: number, rows: number] | undefined;

  connect(page: Page): void {
    this.page = page;
  }

  /** Replaces the machine and runs it. If it cannot, returns why, and the old machine goes on untouched. */
  boot(setup: Setup): Promise<string | undefined> {
    return this.inTurn(async () => {
      const next = await this.load(setup);
      await this.loaded?.session.pause();
      await this.loaded?.session.drained();
      this.loaded = next;
      this.switchedOn(true);
    });
  }

  run(): void {
    const session = this.loaded?.session;
    if (session && !session.running) this.follow(session.run());
  }

  async pause(): Promise<void> {
    await this.loaded?.session.pause();
  }

  async step(): Promise<void> {
    if (this.loaded) await this.follow(this.loaded.session.step());
  }

  /** A paused machine stays paused, so that it can be stepped from its first instruction. */
  reset(): Promise<string | undefined> {
    return this.inTurn(async () => {
      if (!this.loaded) return;
      const { session } = this.loaded;
      const paused = !session.running && !session.ending;
      await session.reset();
      await session.drained();
      this.switchedOn(!paused);
    });
  }

  sendInput(...input: Parameters<Machine['sendInput']>): void {
    this.loaded?.session.interact((machine) => machine.sendInput(...input));
    this.publisher.hurry();
  }

  /** `code` is a `KeyboardEvent.code`. */
  sendKey(code: string, down: boolean): void {
    this.loaded?.session.interact((machine) => machine.board.sendKey(code, down));
    this.publisher.hurry();
  }

  /** The virtio console tells the guest the terminal's size. */
  resizeTerminal(columns: number, rows: number): void {
    this.terminalSize = [columns, rows];
    this.loaded?.session.interact((machine) => machine.board.storage.console.resize(columns, rows));
  }

  subscribe<Name extends ViewName>(id: number, name: Name, request: ViewRequests[Name]): void {
    this.publisher.subscribe(id, {
      look: () => {
        const { loaded } = this;
        if (!loaded) return undefined;
        const { machine } = loaded.session;
        const starting = this.startingUntil !== undefined;
        return VIEWS[name]({ machine, starting, runState: () => this.runState(loaded) }, request);
      },
      push: async (view) => this.page?.view(id, view),
    });
  }

  unsubscribe(id: number): void {
    this.publisher.unsubscribe(id);
  }

  /** The image with the guest's changes, or why it cannot be had. The guest waits, so that it is of one moment. */
  async exportDisk(id: number): Promise<Blob | string> {
    let image = new Blob();
    const failure = await this.inTurn(async () => {
      const disk = this.loaded?.files.get(id);
      if (!disk) throw new BadImage('That disk is no longer in the machine.');
      const wasRunning = this.loaded?.session.running;
      await this.pause();
      try {
        image = await diskToBlob(disk);
      } finally {
        if (wasRunning) this.run();
      }
    });
    return failure ?? image;
  }

  private inTurn(action: () => Promise<void>): Promise<string | undefined> {
    const done = this.queue.then(action).then(() => undefined, explain);
    this.queue = done;
    return done;
  }

  private async load(setup: Setup): Promise<Loaded> {
    const { image, disks, ideDisks, initrd, commandLine, ...hardware } = setup;
    const files = new Map<number, Disk>();
    const open = async (medium: Medium): Promise<Disk> => {
      const disk = this.loaded?.files.get(medium.id) ?? (await openDisk(medium));
      if (disk.size === 0 && medium !== image) throw new BadImage(`${disk.name} is empty.`);
      files.set(medium.id, disk);
      return disk;
    };
    const readInitrd = async (medium: Medium): Promise<Uint8Array> => {
      const { name, size } = medium.file;
      if (size > hardware.memoryMiB * MIB) {
        throw new BadImage(`${name} is larger than the machine's ${hardware.memoryMiB} MiB of memory.`);
      }
      return (await open(medium)).fetch(0, size);
    };
    const powerOn = await prepareMachine({
      ...hardware,
      image: await open(image),
      name: image.file.name,
      disks: await Promise.all(disks.map(open)),
      ideDisks: await Promise.all(ideDisks.map(open)),
      initrd: await Promise.all(initrd.map(readInitrd)),
      commandLine,
    }).catch((error: unknown) => {
      throw error instanceof BadImage ? new BadImage(`${image.file.name}: ${error.message}`) : error;
    });
    const session: Session = new Session(powerOn, {
      paced: true,
      output: (batch) => this.page?.output(batch),
      onSlice: () => this.afterSlice(session),
    });
    // A gzipped disk goes into its drive as an unpacked copy, and that is the one to download.
    const { drives } = session.machine.board.storage;
    const unpacked = [drives.floppy, ...drives.ideDisks].find(
      (disk) => disk && ![...files.values()].includes(disk),
    );
    if (unpacked) files.set(image.id, unpacked);
    return { session, setup, files };
  }

  private switchedOn(run: boolean): void {
    this.remark = undefined;
    this.startingUntil = run ? realHost.now() + STARTING_MS : undefined;
    if (this.terminalSize) this.resizeTerminal(...this.terminalSize);
    // Messages keep their order, so the guest need not wait for a page that is busy.
    void this.page?.restarted();
    if (run) this.run();
    else this.publisher.hurry();
  }

  private afterSlice({ machine: { instructions, cpus }, mips }: Session): void {
    const { startingUntil } = this;
    if (startingUntil !== undefined && (cpus[0].activity === 'halted' || realHost.now() > startingUntil)) {
      this.startingUntil = undefined;
      this.publisher.hurry();
    }
    // A slice in which no instruction ran cannot have changed a view.
    if (instructions === this.lastSlice.instructions && mips === this.lastSlice.mips) return;
    this.lastSlice = { instructions, mips };
    this.publisher.touch();
  }

  private async follow(run: Promise<Outcome>): Promise<void> {
    this.remark = undefined;
    this.publisher.hurry();
    this.remark = await run.then(
      (outcome) => (outcome.reason === 'idle' ? describeOutcome(outcome) : undefined),
      explain,
    );
    this.startingUntil = undefined;
    this.publisher.hurry();
  }

  private runState({ session, setup, files }: Loaded): RunState {
    const { ending, running, mips } = session;
    const disks = [...files]
      .map(([id, { name, changed }]) => ({ id, name, changed }))
      .filter(
        ({ id, changed }) => changed || [...setup.disks, ...setup.ideDisks].some((disk) => disk.id === id),
      );
    if (!ending) {
      const message = this.remark ?? [...files.values()].find((disk) => disk.failure)?.failure;
      return { state: running ? 'running' : 'paused', message, mips: Math.round(mips), disks };
    }
    const crashed = ending.reason === 'triple-fault' || ending.reason === 'not-implemented';
    return { state: crashed ? 'crashed' : 'ended', message: describeOutcome(ending), mips: 0, disks };
  }
}
