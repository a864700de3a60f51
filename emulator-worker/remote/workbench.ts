/** One machine at a time, with the controls that the page offers for it. */
import { BadImage } from '../boot/index.ts';
import type { SuspicionKind } from '../diagnose/suspicions/kinds.ts';
import type { Input } from '../session/input/input.ts';
import type { Arrival, Moment } from '../session/input/moment.ts';
import type { Outcome } from '../session/outcome.ts';
import type { Output } from '../session/output.ts';
import type { Session } from '../session/session.ts';
import type { Service } from './bench.ts';
import { explainFailure } from './failure.ts';
import { Keys } from './keys.ts';
import { type Loaded, load, openSymbols } from './loading.ts';
import { type Offered, ServiceLoader } from './services.ts';
import { diskToBlob, type Medium, type Setup } from './setup.ts';
import { Stage } from './stage.ts';
import { type BasicViewName, RESTS_MS, TIMELESS_VIEWS, VIEWS, type ViewName } from './views.ts';

/** What the worker calls in the page. Each promise resolves when the page is ready for more. */
export interface Page {
  /** All that follows comes from a machine that has just been switched on. */
  restarted(): Promise<void>;
  output(batch: Output[]): Promise<void>;
  /** The machine has gone to another moment, and this is what it had printed by then. */
  redraw(transcript: Output[]): Promise<void>;
  view(id: number, view: unknown): Promise<void>;
  /** Something that the user asked for could not be done. */
  failed(sentence: string): Promise<void>;
}

type Call = (request: unknown) => unknown;

const KEYS_WAIT = 'What you typed waits for Run, and will then replace all that came after this moment.';

export class Workbench {
  private page: Page | undefined;
  private readonly stage = new Stage();
  private readonly services = new ServiceLoader(this.stage);
  private readonly keys = new Keys();
  /** Boots, resets and downloads wait for each other. */
  private queue: Promise<unknown> = Promise.resolve();
  private readonly booted: Promise<void> = new Promise((resolve) => this.stage.onReplaced(resolve));
  private needsSymbols = false;
  /** How many bytes of the transcript the terminal shows. */
  private printed = 0;
  /** A run that waits for a replay is called off by a pause. */
  private pauses = 0;
  private lastInPast = false;
  /** The guest was running when the user left the present. */
  private leftRunning = false;

  connect(page: Page): void {
    this.page = page;
  }

  /**
   * Replaces the machine and runs it, or takes it to `moment` and leaves it paused. If it cannot, returns why, and
   * the old machine goes on untouched.
   */
  boot(setup: Setup, moment?: Moment): Promise<Setup | string> {
    return this.inTurn(async () => {
      const { stage } = this;
      const next = await load(setup, stage.loaded, {
        paced: true,
        output: (batch) => this.print(batch),
        onSlice: () => stage.afterSlice(),
      });
      if (this.needsSymbols) await next.symbols.load();
      const replay = moment && (await import('../session/input/moment.ts')).replayMoment;
      await stage.loaded?.session.pause();
      await stage.loaded?.session.drained();
      this.switchedOn(next, !moment);
      if (moment && replay) void this.arrive(next.session, replay(next.session, moment));
      return next.setup;
    });
  }

  /** A paused machine stays paused, so that it can be stepped from its first instruction. */
  reset(): Promise<string | undefined> {
    return this.inTurn<undefined>(async () => {
      const { loaded } = this.stage;
      if (!loaded) return;
      const { session } = loaded;
      const paused = !session.running && !session.ending;
      await session.reset();
      await session.drained();
      this.switchedOn(loaded, !paused);
    });
  }

  takeSymbols(medium: Medium): Promise<string | undefined> {
    return this.inTurn<undefined>(async () => {
      const { loaded } = this.stage;
      const symbols = await openSymbols(medium, loaded);
      if (!loaded) return;
      this.stage.replace({ ...loaded, symbols, setup: { ...loaded.setup, symbols: medium } });
      // Symbols are often given because a finding has only addresses.
      void this.stage.findings.reword(() => this.leavePast());
    });
  }

  async run(): Promise<void> {
    if (this.stage.loaded?.session.running !== false) return;
    void this.goOn((session) => {
      this.keys.release(session);
      return session.run();
    });
  }

  async pause(): Promise<void> {
    this.pauses++;
    await this.stage.loaded?.session.pause();
  }

  step(): Promise<void> {
    this.keys.forget();
    return this.goOn((session) => session.step());
  }

  stepBack(): Promise<void> {
    // The moment is read in turn, so that quick presses add up.
    return this.travel((session) =>
      session.exclusively(({ goTo }) => goTo(session.machine.instructions - 1)),
    );
  }

  goTo(moment: number): Promise<void> {
    return this.travel((session) => session.goTo(moment < session.latest ? moment : session.timeline.latest));
  }

  /** A guest that was running then goes on. */
  async goToPresent(): Promise<void> {
    const { leftRunning } = this;
    await this.goTo(Number.POSITIVE_INFINITY);
    if (leftRunning && !this.inPast) await this.run();
  }

  /** A reply is what the terminal says by itself when the guest asks it something. */
  send(input: Input, isReply = false): void {
    const { stage } = this;
    if (!this.keys.send(stage.loaded?.session, this.inPast, input, isReply)) stage.say(KEYS_WAIT);
    stage.publisher.hurry();
  }

  /** The question is about the present, and so are the findings that its answer replaces. */
  async askWhy(): Promise<void> {
    await this.leavePast();
    await this.stage.findings.askWhy();
  }

  suspect(kind: SuspicionKind, on: boolean): Promise<void> {
    return this.stage.findings.suspect(kind, on);
  }

  subscribe(id: number, name: ViewName, request: unknown): void {
    const { stage } = this;
    const isBasic = Object.hasOwn(VIEWS, name);
    let view: Call | undefined = isBasic
      ? (asked) => VIEWS[name as BasicViewName](stage, asked as never)
      : undefined;
    stage.publisher.subscribe(id, {
      restMs: RESTS_MS[name],
      ready: () => (stage.canLook() || TIMELESS_VIEWS.includes(name)) && Boolean(view && stage.loaded),
      look: () => view?.(request),
      push: async (seen) => this.page?.view(id, seen),
    });
    if (isBasic) return;
    void this.orTell(async () => {
      view = await this.findService('views', name);
    });
  }

  unsubscribe(id: number): void {
    this.stage.publisher.unsubscribe(id);
  }

  /** Carries out a service's command. */
  ask(name: keyof Offered<'commands'>, request: unknown): Promise<unknown> {
    return this.orTell(async () => {
      const command = await this.findService('commands', name);
      const { session, publisher } = this.stage;
      const before = session.machine.instructions;
      this.noteDeparture();
      publisher.hurry();
      try {
        return await command(request);
      } finally {
        if (session.machine.instructions !== before) this.keys.forget();
        await this.matchTerminal(session);
      }
    });
  }

  /** The image with the guest's changes, or why it cannot be had. The guest waits, so that it is of one moment. */
  exportDisk(id: number): Promise<Blob | string> {
    return this.inTurn(async () => {
      const disk = this.stage.loaded?.files.get(id);
      if (!disk) throw new BadImage('That disk is no longer in the machine.');
      return this.stage.session.exclusively(() => diskToBlob(disk));
    });
  }

  exportSnapshot(): Promise<Blob | string> {
    return this.inTurn(async () => {
      const { saveSnapshot } = await import('../session/snapshot/save.ts');
      const { session, loaded } = this.stage;
      const parts: Blob[] = [];
      const symbols = await loaded?.symbols.file();
      await saveSnapshot(session, (bytes) => void parts.push(new Blob([bytes])), symbols);
      return new Blob(parts);
    });
  }

  /** As the user sees it: a replay is in the past for ends of its own. */
  private get inPast(): boolean {
    const session = this.stage.loaded?.session;
    if (session && !session.away) this.lastInPast = session.inPast;
    return this.lastInPast;
  }

  private async goOn(start: (session: Session) => Promise<Outcome>): Promise<void> {
    const session = this.stage.loaded?.session;
    if (!session) return;
    const { pauses } = this;
    await this.matchTerminal(session);
    if (pauses !== this.pauses) return;
    // A breakpoint on the instruction where the machine stands would stop it at once.
    if (session.machine.instructions > 0) session.machine.probes.passOver();
    await this.stage.follow(start(session));
  }

  private async travel(move: (session: Session) => Promise<void>): Promise<void> {
    const session = this.stage.loaded?.session;
    if (!session) return;
    this.noteDeparture();
    this.keys.forget();
    await this.orTell(async () => {
      this.stage.publisher.hurry();
      await move(session);
      this.stage.say(undefined);
      await this.matchTerminal(session);
      this.lastInPast = this.inPast;
    });
  }

  private arrive(session: Session, replay: Promise<Arrival>): Promise<void> {
    return this.orTell(async () => {
      const { outcome, sentence } = await replay;
      if (session !== this.stage.session) return;
      await this.matchTerminal(session);
      this.stage.findings.notice();
      this.stage.say(sentence);
      // The status line of a guest that has ended tells of that instead.
      if (outcome === 'different' && session.ending) await this.page?.failed(sentence);
    });
  }

  private async leavePast(): Promise<void> {
    if (this.inPast) await this.goToPresent();
  }

  private noteDeparture(): void {
    if (!this.inPast) this.leftRunning = this.stage.session.running;
  }

  private print(batch: Output[]): Promise<void> | undefined {
    for (const { bytes } of batch) this.printed += bytes.length;
    return this.page?.output(batch);
  }

  /** Going to another moment prints nothing, so the terminal has to be told. */
  private async matchTerminal(session: Session): Promise<void> {
    if (!session.away && (session.running || this.printed === session.transcript.printed)) return;
    await session.exclusively(async () => {
      await session.drained();
      const { transcript } = session;
      if (session !== this.stage.session || this.printed === transcript.printed) return;
      this.printed = transcript.printed;
      void this.page?.redraw(transcript.text());
    });
  }

  private async findService(kind: keyof Service, name: string): Promise<Call> {
    this.needsSymbols = true;
    await this.booted;
    await this.stage.loaded?.symbols.load();
    return this.services.find(kind, name);
  }

  private async orTell<Result>(action: () => Promise<Result>): Promise<Result | undefined> {
    try {
      return await action();
    } catch (error) {
      void this.page?.failed(error instanceof Error ? error.message : `${error}`);
      return undefined;
    } finally {
      this.stage.publisher.hurry();
    }
  }

  /** A string says why it failed. */
  private inTurn<Result>(action: () => Promise<Result>): Promise<Result | string> {
    const done = this.queue.then(action).catch(explainFailure);
    this.queue = done;
    return done;
  }

  private switchedOn(loaded: Loaded, run: boolean): void {
    const { stage } = this;
    this.printed = 0;
    stage.replace(loaded);
    stage.say(undefined);
    this.keys.greet(loaded.session);
    // Messages keep their order, so the guest need not wait for a page that is busy.
    void this.page?.restarted();
    if (!run) return;
    stage.start();
    void this.run();
  }
}
