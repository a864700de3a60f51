/** The page's end of the line to the worker. */
import { diskUrl, kernelUrl, symbolsUrl } from 'virtual:demo';
import { proxy, type Remote, wrap } from 'comlink';
import type { Offered, RequestOf, ResultOf } from '../../emulator-worker/remote/services.ts';
import type { Setup } from '../../emulator-worker/remote/setup.ts';
import type { ViewName, ViewRequests, Views } from '../../emulator-worker/remote/views.ts';
import type { Page, Workbench } from '../../emulator-worker/remote/workbench.ts';
import type { Moment } from '../../emulator-worker/session/input/moment.ts';
import { BUNDLE_SIGNATURE, isBundle, isZip, LINK_MARK } from '../../project/signatures.ts';
import { Attention } from './attention.ts';
import { demoSetup, medium, setupsFor } from './setups.ts';
import { Store } from './store.ts';

/** Where the guest's output goes. */
export type Printer = Pick<Page, 'redraw' | 'output'>;

type Commands = Offered<'commands'>;
type Opener = typeof import('../share/open-shared.ts');

/** How long the browser gets to start saving a file. */
const DOWNLOAD_START_MS = 60_000;

/** The map of a big kernel is slow to draw. Resting this many times as long leaves the page free for keys. */
const DRAWING_REST_FACTOR = 15;
const LONGEST_DRAWING_REST_MS = 400;

/** The worker sends the next view only when this has resolved. */
async function restAfterDrawing(): Promise<void> {
  const sleep = (milliseconds: number): Promise<void> =>
    new Promise((resolve) => setTimeout(resolve, milliseconds));
  const started = performance.now();
  // React renders before this timer rings.
  await sleep(0);
  await sleep(Math.min(DRAWING_REST_FACTOR * (performance.now() - started), LONGEST_DRAWING_REST_MS));
}

async function download(url: string, name: string): Promise<File> {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`the server answered ${response.status}`);
  return new File([await response.arrayBuffer()], name);
}

/** A file that cannot be read is left to the worker, which says why. */
async function isShared(file: File): Promise<boolean> {
  const start = file.slice(0, BUNDLE_SIGNATURE.length).arrayBuffer();
  const head = new Uint8Array(await start.catch(() => new ArrayBuffer(0)));
  return isBundle(head) || isZip(head);
}

export class MachineLink {
  readonly workbench: Remote<Workbench>;
  /** What the machine was last booted with. */
  readonly setup = new Store<Setup | undefined>(undefined);
  /** Counts power-ons, so that panels can forget the previous machine. */
  readonly boots = new Store(0);
  /** The sentence about what was last refused. */
  readonly notice = new Store<string | undefined>(undefined);
  /** What the user is waiting for. */
  readonly task = new Store<string | undefined>(undefined);
  readonly attention = new Attention((moment) => this.workbench.goTo(moment));
  attachPrinter: (printer: Printer) => void = () => {};

  private readonly listeners = new Map<number, (view: unknown) => Promise<void>>();
  private lastId = 0;

  constructor(worker: Worker) {
    // The guest starts before the terminal has loaded; its output waits for it.
    const printer = new Promise<Printer>((resolve) => {
      this.attachPrinter = resolve;
    });
    const page: Page = {
      restarted: async () => {
        this.boots.set(this.boots.get() + 1);
        if (this.boots.get() > 1) await (await printer).redraw([]);
      },
      redraw: async (transcript) => (await printer).redraw(transcript),
      output: async (batch) => (await printer).output(batch),
      view: async (id, view) => this.listeners.get(id)?.(view),
      failed: async (sentence) => this.report(sentence),
    };
    worker.addEventListener('error', ({ message = 'it could not be loaded' }) =>
      this.notice.set(`The machine's worker failed (${message}). Reload the page to start again.`),
    );
    this.workbench = wrap<Workbench>(worker);
    this.workbench.connect(proxy(page));
  }

  /** Resolves to the reason if the setup is refused. The running machine is then left alone. */
  async tryBoot(setup: Setup, moment?: Moment): Promise<string | undefined> {
    const booted = await this.during(`Opening ${setup.image.file.name}…`, this.workbench.boot(setup, moment));
    if (typeof booted === 'string') return booted;
    this.setup.set(booted);
    this.notice.set(undefined);
    return undefined;
  }

  async boot(setup: Setup): Promise<void> {
    this.report(await this.tryBoot(setup));
  }

  /** Boots whichever of the files can boot, with the rest beside it. If none can, the first refusal is shown. */
  async open(files: readonly File[]): Promise<void> {
    if (files.length === 1 && (await isShared(files[0])))
      return this.report(await this.bootShared(({ bootBundle }) => bootBundle(this, files[0])));
    let first: string | undefined;
    for (const setup of setupsFor(this.setup.get(), files)) {
      const refusal = await this.tryBoot(setup);
      if (!refusal) return;
      first ??= refusal;
    }
    this.report(first);
  }

  /** Boots what the page's address holds. With no link, or a bad one, a page that has no machine gets the demo. */
  async follow(fragment: string): Promise<void> {
    const refusal = LINK_MARK.test(fragment)
      ? await this.bootShared(({ bootLink }) => bootLink(this, fragment))
      : undefined;
    if (!this.setup.get()) await this.bootDemo();
    this.report(refusal);
  }

  async bootDemo(): Promise<void> {
    const before = this.setup.get();
    try {
      const files = await Promise.all([download(kernelUrl, 'demo kernel'), download(diskUrl, 'disk.img')]);
      // On a slow line the user may have booted something else by now.
      if (this.setup.get() === before) await this.boot(demoSetup(...files, symbolsUrl));
    } catch (error) {
      this.report(`The demo could not be fetched: ${error instanceof Error ? error.message : error}.`);
    }
  }

  async reset(): Promise<void> {
    this.report(await this.workbench.reset());
  }

  async downloadDisk(id: number, name: string): Promise<void> {
    this.save(await this.during(`Saving ${name}…`, this.workbench.exportDisk(id)), name);
  }

  async saveSnapshot(): Promise<void> {
    const stem = this.setup.get()?.image.file.name.replace(/\.\w+$/, '');
    this.save(await this.during('Saving a snapshot…', this.workbench.exportSnapshot()), `${stem}.longmode`);
  }

  /** The machine goes on, and so do the old symbols if the file has none. */
  async takeSymbols(file: File): Promise<void> {
    const symbols = medium(file);
    const refusal = await this.during(`Reading ${file.name}…`, this.workbench.takeSymbols(symbols));
    const setup = this.setup.get();
    this.notice.set(refusal);
    if (setup && !refusal) this.setup.set({ ...setup, symbols });
  }

  /** Carries out a service's command. If that fails, the user is told why and the result is undefined. */
  async ask<Name extends keyof Commands>(
    name: Name,
    request: RequestOf<Commands[Name]>,
  ): Promise<ResultOf<Commands[Name]> | undefined> {
    return (await this.workbench.ask(name, request)) as ResultOf<Commands[Name]> | undefined;
  }

  /** Returns a function that closes the view. The view is undefined until a machine has booted. */
  subscribe<Name extends ViewName>(
    name: Name,
    request: ViewRequests[Name],
    listener: (view: Views[Name] | undefined) => void,
  ): () => void {
    const id = ++this.lastId;
    this.listeners.set(id, async (view) => {
      listener(view as Views[Name] | undefined);
      if (name === 'addressSpace') await restAfterDrawing();
    });
    this.workbench.subscribe(id, name, request);
    return () => {
      this.listeners.delete(id);
      this.workbench.unsubscribe(id);
    };
  }

  private bootShared(boot: (opener: Opener) => Promise<string | undefined>): Promise<string | undefined> {
    return import('../share/open-shared.ts').then(
      boot,
      () => 'Part of the page could not be fetched. Reload it.',
    );
  }

  private async during<Work extends Promise<unknown>>(task: string, work: Work): Promise<Awaited<Work>> {
    this.task.set(task);
    try {
      return await work;
    } finally {
      if (this.task.get() === task) this.task.set(undefined);
    }
  }

  private save(contents: Blob | string, name: string): void {
    if (typeof contents === 'string') {
      this.report(contents);
      return;
    }
    const anchor = document.createElement('a');
    anchor.href = URL.createObjectURL(contents);
    anchor.download = name;
    anchor.click();
    setTimeout(() => URL.revokeObjectURL(anchor.href), DOWNLOAD_START_MS);
  }

  private report(refusal: string | undefined): void {
    if (refusal) this.notice.set(refusal);
  }
}
