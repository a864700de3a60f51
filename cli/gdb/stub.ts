/** Answers the packets of one gdb, in all-stop mode. Thread n is processor n - 1. */
import { codeBits } from '../../emulator-worker/inspect/code/position.ts';
import { MAX_GDB_PACKET_BYTES } from '../../emulator-worker/limits.ts';
import type { Debugger } from '../../emulator-worker/session/debugger/debugger.ts';
import type { DebugStop } from '../../emulator-worker/session/debugger/stop.ts';
import { describeOutcome, type Outcome } from '../../emulator-worker/session/outcome.ts';
import type { Session } from '../../emulator-worker/session/session.ts';
import { printable } from '../../project/text.ts';
import type { Description } from './description.ts';
import type { Monitor } from './monitor.ts';
import { type Motion, move, signalOf } from './motion.ts';
import { hexByte, hexOfText } from './packets.ts';
import { Points } from './points.ts';
import { readMemory, readRegister, writeMemory, writeRegister } from './state.ts';

export interface Target {
  readonly debug: Debugger;
  readonly monitor: Monitor;
  readonly description: Description;
  /** The instruction count at which the run ends. */
  readonly until: number | undefined;
}

/** Why gdb has no more to do with the guest. */
export type Parting = Outcome | { readonly reason: 'detached' } | { readonly reason: 'killed' };

/** A packet, or else the end of the conversation. */
export type Answer = string | Parting;

type Command = readonly [pattern: RegExp, carryOut: (...fields: string[]) => Answer | Promise<Answer>];

const [OK, UNKNOWN, REFUSED] = ['OK', '', 'E01'];
const FEATURES = `PacketSize=${MAX_GDB_PACKET_BYTES.toString(16)};qXfer:features:read+;QStartNoAckMode+;swbreak+;hwbreak+;vContSupported+;ReverseStep+;ReverseContinue+`;
/** Packets that begin so are known, so one that fits no pattern is malformed. */
const KNOWN = /^([GHmMpPTX]|[zZ][0-4]|vCont;|qRcmd|qXfer:features:read)/;
/** gdb complains after two silent seconds, and an explanation can take longer. */
const KEEP_ALIVE_MS = 500;
const CONSOLE_CHUNK = /.{1,1024}/g;

const NUMBER = '([\\da-f]{1,16})';
const BYTES = '((?:[\\da-f]{2})*)';
const pattern = (source: string): RegExp => new RegExp(`^${source.replaceAll('a-f', 'a-fA-F')}$`, 's');
const numberOf = (digits: string): number => Number.parseInt(digits, 16);
const threadOf = (cpu: number): string => (cpu + 1).toString(16);
const okIf = (done: boolean): string => (done ? OK : REFUSED);

export class Stub {
  /** The guest is running forwards, and would go on if gdb were gone. */
  continuing = false;

  private readonly target: Target;
  private readonly session: Session;
  private readonly points: Points;
  private readonly send: (payload: string) => void;
  /** The processor whose registers and address space gdb sees, and the one that it has chosen to step. */
  private viewed: number;
  private stepped: number | undefined;
  /** The user's. gdb does not tell, but it follows a stop, and asks whether a thread lives before it switches. */
  private current: number;
  private lastStop: string;
  /** A Ctrl-C that finds the guest stopped holds for the next time that it is resumed. */
  private interrupted = false;

  private readonly commands: readonly Command[] = [
    [/^qSupported/, () => FEATURES],
    [/^QStartNoAckMode$/, () => OK],
    // So that quitting gdb detaches, and does not kill.
    [/^qAttached/, () => '1'],
    [
      pattern(`qXfer:features:read:target\\.xml:${NUMBER},${NUMBER}`),
      (at, length) => this.describe(at, length),
    ],
    [/^\?$/, () => this.lastStop],
    [/^qC$/, () => `QC${threadOf(this.viewed)}`],
    [/^qfThreadInfo$/, () => `m${this.session.machine.cpus.map(({ id }) => threadOf(id)).join()}`],
    [/^qsThreadInfo$/, () => 'l'],
    [pattern(`qThreadExtraInfo,${NUMBER}`), (thread) => this.describeThread(thread)],
    [pattern(`T${NUMBER}`), (thread) => this.switchTo(thread)],
    [pattern('H([cg])(-1|[\\da-f]{1,16})'), (use, thread) => this.select(use, thread)],
    [/^g$/, () => this.target.description.registers.map((_, index) => this.register(index)).join('')],
    [pattern(`G${BYTES}`), (digits) => this.setRegisters(digits)],
    [pattern(`p${NUMBER}`), (index) => this.register(numberOf(index))],
    [pattern(`P${NUMBER}=${BYTES}`), (index, digits) => this.setRegister(numberOf(index), digits)],
    [pattern(`m${NUMBER},${NUMBER}`), (address, length) => this.memory(address, length)],
    [pattern(`M${NUMBER},${NUMBER}:${BYTES}`), (at, length, data) => this.setMemory(at, length, data, 'hex')],
    [pattern(`X${NUMBER},${NUMBER}:(.*)`), (at, length, data) => this.setMemory(at, length, data, 'latin1')],
    [
      pattern(`([zZ])([0-4]),${NUMBER},${NUMBER}`),
      (verb, type, at, length) => this.setPoint(verb, type, at, length),
    ],
    // A machine has no signals, so one that comes with a command is dropped.
    [/^(?:c|C\w\w)$/, () => this.resume('continue')],
    [/^(?:s|S\w\w)$/, () => this.resume('step')],
    [/^bc$/, () => this.resume('continue-back')],
    [/^bs$/, () => this.resume('step-back')],
    [/^vCont\?$/, () => 'vCont;c;C;s;S'],
    [
      pattern('vCont((?:;(?:[cs]|[CS]\\w\\w)(?::(?:-1|[\\da-f]+))?)+)'),
      (actions) => this.resumeThreads(actions),
    ],
    [pattern(`qRcmd,${BYTES}`), (digits) => this.runMonitor(digits)],
    [/^D(?:;\w+)?$/, () => this.part('detached')],
    [/^vKill;/, () => this.part('killed')],
    [/^k$/, () => ({ reason: 'killed' })],
  ];

  constructor(target: Target, send: (payload: string) => void) {
    this.target = target;
    this.session = target.debug.session;
    this.points = new Points(target.debug);
    this.send = send;
    this.viewed = this.session.machine.runningCpu;
    this.current = this.viewed;
    this.lastStop = `T05thread:${threadOf(this.viewed)};`;
  }

  /** Call for one packet at a time. */
  async answer(payload: string): Promise<Answer> {
    // A finding may have taken the machine to another moment.
    while (this.session.away) await this.session.exclusively(() => {});
    for (const [known, carryOut] of this.commands) {
      const match = known.exec(payload);
      if (match) return carryOut(...match.slice(1));
    }
    return KNOWN.test(payload) ? REFUSED : UNKNOWN;
  }

  interrupt(): void {
    this.interrupted = true;
    void this.session.pause();
  }

  /** Leaves nothing of gdb's on the machine. */
  release(): Promise<void> {
    return this.points.removeAll();
  }

  /** On gdb's console. */
  print(lines: readonly string[]): void {
    const digits = hexOfText(lines.map((line) => `${printable(line)}\n`).join(''));
    for (const chunk of digits.match(CONSOLE_CHUNK) ?? []) this.send(`O${chunk}`);
  }

  private part(reason: 'detached' | 'killed'): Parting {
    this.send(OK);
    return { reason };
  }

  private describe(offset: string, length: string): string {
    const { xml } = this.target.description;
    const end = numberOf(offset) + numberOf(length);
    return `${end < xml.length ? 'm' : 'l'}${xml.slice(numberOf(offset), end)}`;
  }

  private cpuOf(thread: string): number | undefined {
    return this.session.machine.cpus[numberOf(thread) - 1]?.id;
  }

  private describeThread(thread: string): string {
    const index = this.cpuOf(thread);
    if (index === undefined) return REFUSED;
    const cpu = this.session.machine.cpus[index];
    return hexOfText(
      `CPU ${index}, ${cpu.activity.replaceAll('-', ' ')}, ${codeBits(cpu)}-bit, ring ${cpu.cpl}`,
    );
  }

  private switchTo(thread: string): string {
    const cpu = this.cpuOf(thread);
    this.current = cpu ?? this.current;
    return okIf(cpu !== undefined);
  }

  /** Thread 0 is any, and -1 is all. */
  private select(use: string, thread: string): string {
    const cpu = this.cpuOf(thread);
    if (cpu === undefined && numberOf(thread) > 0) return REFUSED;
    if (use === 'c') this.stepped = cpu;
    else this.viewed = cpu ?? this.viewed;
    return OK;
  }

  private register(index: number): string {
    const register = this.target.description.registers.at(index);
    return register ? readRegister(this.session, this.viewed, register) : REFUSED;
  }

  private setRegister(index: number, digits: string): string {
    const register = this.target.description.registers.at(index);
    return okIf(register !== undefined && writeRegister(this.session, this.viewed, register, digits));
  }

  private setRegisters(digits: string): string {
    // All are read first: where there are both EAX and RAX, the stale one must not undo a change to the other.
    const old = this.target.description.registers.map((_, index) => this.register(index));
    if (digits.length !== old.join('').length) return REFUSED;
    let end = 0;
    const replies = old.map((before, index) => {
      end += before.length;
      const value = digits.slice(end - before.length, end);
      return value === before ? OK : this.setRegister(index, value);
    });
    return okIf(!replies.includes(REFUSED));
  }

  private memory(address: string, length: string): string {
    return readMemory(this.session, this.viewed, BigInt(`0x${address}`), numberOf(length)) || REFUSED;
  }

  private setMemory(address: string, length: string, data: string, encoding: 'hex' | 'latin1'): string {
    const bytes = Buffer.from(data, encoding);
    if (bytes.length !== numberOf(length)) return REFUSED;
    return okIf(writeMemory(this.session, this.viewed, BigInt(`0x${address}`), bytes));
  }

  private async setPoint(verb: string, type: string, address: string, length: string): Promise<string> {
    const point = { type: Number(type), address: BigInt(`0x${address}`), length: numberOf(length) };
    if (verb === 'Z') return okIf(await this.points.insert(point));
    await this.points.remove(point);
    return OK;
  }

  private async runMonitor(digits: string): Promise<string> {
    const timer = setInterval(() => this.send('O'), KEEP_ALIVE_MS);
    const answer = this.target.monitor.run(Buffer.from(digits, 'hex').toString(), this.current);
    this.print(await answer.finally(() => clearInterval(timer)));
    return OK;
  }

  /** The processors take fixed turns, or history would not repeat. So all of them run, whichever gdb names. */
  private resumeThreads(actions: string): Promise<Answer> {
    const step = /;(?:s|S\w\w)(?::(\w+))?/.exec(actions);
    return step ? this.resume('step', this.cpuOf(step[1] ?? '0')) : this.resume('continue');
  }

  private async resume(motion: Motion, cpu = this.stepped ?? this.current): Promise<Answer> {
    const { debug, monitor } = this.target;
    this.continuing = motion === 'continue';
    const stop = this.interrupted
      ? debug.noteOutcome({ reason: 'paused' })
      : await move(debug, motion, cpu, this.target.until);
    this.continuing = false;
    switch (stop.reason) {
      case 'debug-exit':
      case 'power-off':
      case 'until':
        return stop;
      case 'paused':
        this.interrupted = false;
        break;
      case 'triple-fault':
        this.print(await monitor.fault());
        break;
      case 'halted':
      case 'idle':
      case 'not-implemented':
        this.print([describeOutcome(stop)]);
    }
    this.viewed = stop.cpu;
    this.current = stop.cpu;
    this.lastStop = `T${hexByte(signalOf(stop))}thread:${threadOf(stop.cpu)};${this.causeOf(stop)}`;
    return stop.cpu === cpu ? this.lastStop : this.lastStop + this.allRegisters();
  }

  /** For a stop reply. gdb keeps the registers of a thread that it believes has stood still. */
  private allRegisters(): string {
    const { registers } = this.target.description;
    return registers.map((_, index) => `${index.toString(16)}:${this.register(index)};`).join('');
  }

  private causeOf(stop: DebugStop): string {
    if (stop.reason === 'beginning') return 'replaylog:begin;';
    if (stop.reason !== 'breakpoint') return '';
    return this.points.cause(stop.breakpoint.id, this.session.machine.cpus[stop.cpu].rip);
  }
}
