/** `longmode run`: boots an image with its serial port on stdin and stdout. */

import { BadImage } from '../emulator-worker/boot/index.ts';
import type { Disk } from '../emulator-worker/devices/disk/disk.ts';
import { screenText } from '../emulator-worker/devices/vga/screen.ts';
import type { Engine } from '../emulator-worker/machine/machine.ts';
import { describeOutcome, type Outcome } from '../emulator-worker/session/outcome.ts';
import { type PowerOn, Session } from '../emulator-worker/session/session.ts';
import { checkDisk, prepareMachine } from '../emulator-worker/session/settings.ts';
import { BadInput, naming, systemReason } from './bad-input.ts';
import { ESCAPE_HINT } from './escape-keys.ts';
import { EXIT, exitStatusOf, exitStatusOfSignal } from './exit-status.ts';
import { Files } from './files.ts';
import { Input } from './input.ts';
import { Printer } from './printer.ts';
import { checkReportPath, writeReport } from './report.ts';
import { isInteractive, type Streams } from './streams.ts';

export interface RunFlags {
  readonly initrd?: string[];
  readonly append?: string;
  readonly disk?: string[];
  readonly ide?: string[];
  readonly writeBack?: boolean;
  readonly memory: number;
  readonly cpus: number;
  readonly virtio: 'mmio' | 'pci';
  readonly engine: Engine;
  readonly timeout?: number;
  readonly until?: number;
  readonly screen?: boolean;
  readonly report?: string;
}

/** How a run ended: the report's `stop`, the exit status, and what to say, if it is news to the user. */
interface Verdict {
  readonly stop: string;
  readonly status: number;
  readonly sentence?: string;
}

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export async function run(imagePath: string, flags: RunFlags, streams: Streams): Promise<number> {
  const files = new Files();
  try {
    const { writeBack = false } = flags;
    const image = files.openImage(imagePath, writeBack);
    const disks = (flags.disk ?? []).map((path) => files.openDisk(path, writeBack));
    const ideDisks = (flags.ide ?? []).map((path) => files.openDisk(path, writeBack));
    // Here, so that the complaint is not put down to the image.
    for (const disk of [...disks, ...ideDisks]) await checkDisk(disk);
    const initrd = (flags.initrd ?? []).map((path) => files.readWhole(path, flags.memory));
    if (flags.report !== undefined) checkReportPath(flags.report, files);
    const { memory: memoryMiB, append: commandLine, cpus, engine, virtio } = flags;
    const hardware = { memoryMiB, cpus, engine, virtio, disks, ideDisks };
    const powerOn = await prepareMachine({ image, initrd, commandLine, writeBack, ...hardware }).catch(
      (error: unknown) => {
        throw naming(imagePath, error);
      },
    );
    return await new AttachedRun(powerOn, flags, streams).toEnd([image, ...disks, ...ideDisks]);
  } catch (error) {
    throw error instanceof BadImage ? new BadInput(error.message) : error;
  } finally {
    files.close();
  }
}

/** A session tied to the process's streams and signals. */
class AttachedRun {
  private readonly flags: RunFlags;
  private readonly streams: Streams;
  private readonly printer: Printer;
  private readonly session: Session;
  private readonly input: Input;
  /** Set when something outside the guest asks for the end. */
  private interruption: Verdict | undefined;

  constructor(powerOn: PowerOn, flags: RunFlags, streams: Streams) {
    this.flags = flags;
    this.streams = streams;
    this.printer = new Printer(streams, () => this.interrupt('output-closed', exitStatusOfSignal('SIGPIPE')));
    this.session = new Session(powerOn, {
      paced: isInteractive(streams),
      output: (batch) => this.printer.print(batch),
      onSlice: () => this.input.refill(),
    });
    this.input = new Input(streams, {
      send: (bytes) => this.session.interact((machine) => machine.sendInput('com1', bytes)),
      backlog: () => this.session.machine.board.pendingInput('com1'),
      quit: () => this.interrupt('quit', EXIT.success),
    });
  }

  async toEnd(disks: Disk[]): Promise<number> {
    const { flags, printer, session } = this;
    const verdict = await this.runGuest();
    // What lasts comes first: whoever reads stdout may be slow, or may never read again.
    for (const disk of disks) disk.flush();
    const problems = disks.flatMap((disk) => disk.failure ?? []);
    try {
      if (flags.report !== undefined) writeReport(flags.report, verdict.stop, session.machine);
    } catch (error) {
      if (!(error instanceof BadInput)) throw error;
      problems.push(error.message);
    }

    await session.drained();
    if (flags.screen) await this.printScreen();
    const { failure } = printer;
    if (failure && !('code' in failure && failure.code === 'EPIPE')) {
      problems.push(`Cannot write to stdout: ${systemReason(failure)}.`);
    }
    if (isInteractive(this.streams)) await printer.endLine();
    for (const sentence of [verdict.sentence, ...problems]) if (sentence) await printer.say(sentence);
    return problems.length > 0 ? EXIT.badInput : verdict.status;
  }

  private async runGuest(): Promise<Verdict> {
    const { until, timeout = Number.POSITIVE_INFINITY } = this.flags;
    const onSignal = (signal: NodeJS.Signals): void => this.interrupt('signal', exitStatusOfSignal(signal));
    for (const signal of SIGNALS) this.streams.on(signal, onSignal);
    try {
      await this.input.start();
      if (isInteractive(this.streams)) await this.printer.say(ESCAPE_HINT);
      if (this.interruption) return this.interruption;
      const outcome = await this.session.run({ until, timeoutMs: timeout * 1000 });
      return outcome.reason === 'paused' && this.interruption ? this.interruption : this.verdictOn(outcome);
    } catch (error) {
      if (!(error instanceof BadInput)) throw error;
      return { stop: 'read-error', status: EXIT.badInput, sentence: error.message };
    } finally {
      this.input.stop();
      for (const signal of SIGNALS) this.streams.off(signal, onSignal);
    }
  }

  private printScreen(): Promise<void> {
    const text = screenText(this.session.machine.board.vga);
    if (text === undefined)
      return this.printer.say('The screen is in a graphics mode, so it has no text to print.');
    return this.printer.printLines(text);
  }

  private interrupt(stop: string, status: number): void {
    this.interruption ??= { stop, status };
    void this.session.pause();
  }

  private verdictOn(outcome: Outcome): Verdict {
    const verdict = { stop: outcome.reason, status: exitStatusOf(outcome) };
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
