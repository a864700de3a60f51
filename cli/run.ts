/** `longmode run`: boots an image with its serial port on stdin and stdout. */

import { BadImage } from '../emulator-worker/boot/index.ts';
import { screenText } from '../emulator-worker/devices/vga/screen.ts';
import type { Occasion } from '../emulator-worker/diagnose/diagnosis.ts';
import { realHost } from '../emulator-worker/session/host.ts';
import type { Moment } from '../emulator-worker/session/input/moment.ts';
import { occasionOf } from '../emulator-worker/session/investigator.ts';
import { describeOutcome, type Outcome } from '../emulator-worker/session/outcome.ts';
import { Session } from '../emulator-worker/session/session.ts';
import { EXIT, exitStatusOf } from '../project/exit-status.ts';
import { BadInput, systemReason } from './bad-input.ts';
import { ESCAPE_HINT } from './escape-keys.ts';
import type { Files } from './files.ts';
import { Findings } from './findings.ts';
import type { GdbServer } from './gdb/server.ts';
import { Input } from './input.ts';
import { type Launch, prepareLaunch, type RunFlags } from './launch.ts';
import { Printer } from './printer.ts';
import { reportOn } from './report.ts';
import { exitStatusOfSignal } from './signal-status.ts';
import { isInteractive, type Streams } from './streams.ts';

/** How a run ended: the report's `stop`, the exit status, and what to say, if it is news to the user. */
interface Verdict {
  readonly stop: string;
  readonly status: number;
  readonly sentence?: string;
  /** What there may be to explain. */
  readonly occasion?: Occasion;
}

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export async function run(
  argument: string,
  flags: RunFlags,
  files: Files,
  streams: Streams,
): Promise<number> {
  return new AttachedRun(await prepareLaunch(argument, flags, files, streams), flags, streams).toEnd();
}

/** What is wrong with the user's files, if the action fails for that. */
async function complaintOf(action: () => void | Promise<void>): Promise<string[]> {
  try {
    await action();
    return [];
  } catch (error) {
    if (error instanceof BadInput || error instanceof BadImage) return [error.message];
    throw error;
  }
}

/** A session tied to the process's streams and signals. */
class AttachedRun {
  private readonly launch: Launch;
  private readonly flags: RunFlags;
  private readonly streams: Streams;
  private readonly printer: Printer;
  private readonly session: Session;
  private readonly input: Input;
  private readonly findings: Findings;
  private gdb: GdbServer | undefined;
  /** Set when something outside the guest asks for the end. */
  private interruption: Verdict | undefined;

  constructor(launch: Launch, flags: RunFlags, streams: Streams) {
    this.launch = launch;
    this.flags = flags;
    this.streams = streams;
    this.printer = new Printer(streams, () => this.interrupt('output-closed', exitStatusOfSignal('SIGPIPE')));
    this.session = new Session(launch.powerOn, {
      paced: isInteractive(streams),
      history: { sparse: flags.gdb === undefined },
      output: (batch) => this.printer.print(batch),
      onSlice: () => {
        if (this.session.away) return;
        this.input.refill();
        this.findings.notice();
      },
    });
    this.findings = new Findings(this.session, this.printer, {
      symbols: launch.symbols,
      ignore: flags.ignore,
    });
    this.input = new Input(streams, {
      send: (bytes) => this.session.send({ kind: 'bytes', channel: 'com1', bytes }),
      backlog: () => this.session.machine.board.pendingInput('com1'),
      quit: () => this.interrupt('quit', EXIT.success, 'timeout'),
    });
  }

  async toEnd(): Promise<number> {
    const { flags, launch, printer, session } = this;
    if (flags.gdb !== undefined) {
      const { GdbServer } = await import('./gdb/server.ts');
      const { symbols, symbolFile } = launch;
      this.gdb = await GdbServer.listen(session, { port: flags.gdb, wait: true, symbols, symbolFile });
    }
    const verdict = await this.runGuest().finally(() => this.gdb?.close());
    // What lasts comes first: whoever reads stdout may be slow, or may never read again.
    for (const disk of launch.disks) disk.flush();
    const problems = launch.disks.flatMap((disk) => disk.failure ?? []);
    problems.push(...(await complaintOf(() => this.saveSnapshot())));
    const findings = await this.findings.conclude(verdict.occasion);
    const report = (): string =>
      `${JSON.stringify(reportOn(verdict.stop, session.machine, findings), null, 2)}\n`;
    problems.push(...(await complaintOf(() => launch.report?.write(report()))));

    await session.drained();
    if (flags.screen) await this.printScreen();
    const { failure } = printer;
    if (failure && !('code' in failure && failure.code === 'EPIPE')) {
      problems.push(`Cannot write to stdout: ${systemReason(failure)}.`);
    }
    if (isInteractive(this.streams)) await printer.endLine();
    // A triple fault's finding says all that the sentence does.
    const superseded = verdict.occasion === 'triple-fault' && findings.some(({ kind }) => kind === 'fault');
    if (verdict.sentence && !superseded) await printer.say(verdict.sentence);
    await this.findings.tell(findings);
    for (const problem of problems) await printer.say(problem);
    return problems.length > 0 ? EXIT.badInput : verdict.status;
  }

  private async runGuest(): Promise<Verdict> {
    const { until, timeout = Number.POSITIVE_INFINITY } = this.flags;
    // Whoever presses Ctrl-C has run out of patience, and may want to know what the guest waited for.
    const onSignal = (signal: NodeJS.Signals): void =>
      this.interrupt('signal', exitStatusOfSignal(signal), signal === 'SIGINT' ? 'timeout' : undefined);
    for (const signal of SIGNALS) this.streams.on(signal, onSignal);
    try {
      const { moment } = this.launch;
      const started = performance.now();
      const stopped = moment && (await this.replay(moment, timeout * 1000));
      if (stopped) return stopped;
      const timeoutMs = timeout * 1000 - (performance.now() - started);
      await this.input.start();
      if (isInteractive(this.streams)) await this.printer.say(ESCAPE_HINT);
      if (this.gdb) await this.printer.say(`Waiting for gdb: target remote ${this.gdb.address}`);
      if (this.interruption) return this.interruption;
      const outcome = await (this.gdb ?? this.session).run({ until, timeoutMs });
      if (outcome.reason === 'killed') return { stop: 'quit', status: EXIT.success };
      return outcome.reason === 'paused' && this.interruption ? this.interruption : this.verdictOn(outcome);
    } catch (error) {
      if (!(error instanceof BadInput)) throw error;
      return { stop: 'read-error', status: EXIT.badInput, sentence: error.message };
    } finally {
      this.input.stop();
      for (const signal of SIGNALS) this.streams.off(signal, onSignal);
    }
  }

  /** Takes the machine to a shared moment. The run ends there, unless `--until` asks for a later one. */
  private async replay(moment: Moment, timeoutMs: number): Promise<Verdict | undefined> {
    const {
      session,
      printer,
      flags: { gdb, until = gdb === undefined ? moment.at : Number.POSITIVE_INFINITY },
    } = this;
    const { replayMoment } = await import('../emulator-worker/session/input/moment.ts');
    const cancelTimer = realHost.after(timeoutMs, () => void session.pause());
    const { outcome, sentence } = await replayMoment(session, moment).finally(cancelTimer);
    if (until < Math.min(moment.at, session.machine.instructions)) await session.goTo(until);
    await printer.print(session.transcript.text());
    if (outcome !== 'same' || until >= moment.at) await printer.say(sentence);
    if (this.interruption) return this.interruption;
    if (outcome === 'interrupted') return this.verdictOn({ reason: 'timeout' });
    return until > moment.at ? undefined : this.verdictOn(session.ending ?? { reason: 'until' });
  }

  private async saveSnapshot(): Promise<void> {
    const { snapshot, symbolFile } = this.launch;
    if (!snapshot) return;
    const { saveSnapshot } = await import('../emulator-worker/session/snapshot/save.ts');
    await snapshot.replace((append) => saveSnapshot(this.session, append, symbolFile));
  }

  private printScreen(): Promise<void> {
    const text = screenText(this.session.machine.board.vga);
    if (text === undefined)
      return this.printer.say('The screen is in a graphics mode, so it has no text to print.');
    return this.printer.printLines(text);
  }

  private interrupt(stop: string, status: number, occasion?: Occasion): void {
    this.interruption ??= { stop, status, occasion };
    this.gdb?.stop();
    void this.session.pause();
  }

  private verdictOn(outcome: Outcome): Verdict {
    const verdict = {
      stop: outcome.reason,
      status: exitStatusOf(outcome),
      occasion: occasionOf(outcome.reason),
    };
    switch (outcome.reason) {
      case 'debug-exit':
      case 'power-off':
      case 'until':
        return verdict;
      case 'timeout': {
        const instructions = this.session.machine.instructions.toLocaleString('en');
        return {
          ...verdict,
          sentence: `Timed out after ${this.flags.timeout} s and ${instructions} instructions.`,
        };
      }
      default:
        return { ...verdict, sentence: describeOutcome(outcome) };
    }
  }
}
