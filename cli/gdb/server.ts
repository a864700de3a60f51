/** Listens for gdb on loopback, and runs the guest with it or without it. One gdb is served at a time. */
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { NO_SYMBOLS, type Symbols } from '../../emulator-worker/inspect/symbols/symbols.ts';
import { Debugger } from '../../emulator-worker/session/debugger/debugger.ts';
import { realHost } from '../../emulator-worker/session/host.ts';
import type { Outcome } from '../../emulator-worker/session/outcome.ts';
import type { RunLimits, Session } from '../../emulator-worker/session/session.ts';
import { exitStatusOf } from '../../project/exit-status.ts';
import { BadInput, systemReason } from '../bad-input.ts';
import { Connection } from './connection.ts';
import { describeTarget } from './description.ts';
import { Monitor } from './monitor.ts';
import { hexByte } from './packets.ts';
import { type Parting, Stub } from './stub.ts';
import { widthOf } from './width.ts';

export interface GdbOptions {
  /** 0 takes any free one. */
  readonly port: number;
  /** The guest does not start until gdb lets it. */
  readonly wait: boolean;
  readonly symbolFile?: Uint8Array | undefined;
  symbols(): Promise<Symbols>;
}

export type GdbOutcome = Exclude<Parting, { reason: 'detached' }>;

const LOOPBACK = '127.0.0.1';
const MAX_SOCKETS = 8;

interface Client {
  readonly connection: Connection;
  readonly firstPacket: string;
}

export class GdbServer {
  private readonly session: Session;
  private readonly options: GdbOptions;
  private readonly debug: Debugger;
  private readonly monitor: Monitor;
  private readonly listener = createServer((socket) => void this.admit(socket));
  private readonly connections = new Set<Connection>();
  private client: Client | undefined;
  /** The guest stands still until a gdb comes. */
  private held: boolean;
  /** Set when the run is to end, whatever gdb is doing. */
  private verdict: Outcome | undefined;
  private wake: () => void = () => {};

  private constructor(debug: Debugger, options: GdbOptions) {
    this.session = debug.session;
    this.options = options;
    this.debug = debug;
    this.monitor = new Monitor(debug.session, options.symbols);
    this.held = options.wait;
    this.listener.maxConnections = MAX_SOCKETS;
  }

  /** Throws `BadInput` if the port cannot be had. */
  static async listen(session: Session, options: GdbOptions): Promise<GdbServer> {
    // gdb has the symbols, and must be stopped only at the addresses that it names.
    const server = new GdbServer(await Debugger.open(session, NO_SYMBOLS), options);
    try {
      await once(server.listener.listen(options.port, LOOPBACK), 'listening');
    } catch (error) {
      throw new BadInput(`Cannot listen for gdb on port ${options.port}: ${systemReason(error)}.`);
    }
    return server;
  }

  /** As `target remote` takes it. */
  get address(): string {
    return `${LOOPBACK}:${(this.listener.address() as AddressInfo).port}`;
  }

  /** In place of `Session.run`. A crash or a last halt ends it only once no gdb is there to look at it. */
  async run({ until, timeoutMs = Number.POSITIVE_INFINITY }: RunLimits = {}): Promise<GdbOutcome> {
    const cancelTimer = realHost.after(timeoutMs, () => this.stop('timeout'));
    try {
      while (!this.verdict) {
        if (this.client) {
          const parting = await this.serve(this.client, until);
          if (parting && parting.reason !== 'detached') return parting;
        } else if (this.held) {
          await new Promise<void>((resolve) => {
            this.wake = resolve;
          });
        } else {
          const outcome = await this.session.run({ until });
          if (!this.client && !this.verdict) return outcome;
        }
      }
      return this.verdict;
    } finally {
      cancelTimer();
    }
  }

  /** Ends `run` for good, with this reason, and hangs up on gdb. */
  stop(reason: 'paused' | 'timeout' = 'paused'): void {
    this.verdict ??= { reason };
    this.close();
    void this.session.pause();
    this.wake();
  }

  close(): void {
    this.listener.close();
    for (const connection of this.connections) connection.close();
  }

  /** A script that only checks whether the port is open sends no packet, and leaves the guest alone. */
  private async admit(socket: Socket): Promise<void> {
    const connection = new Connection(socket);
    this.connections.add(connection);
    socket.on('close', () => this.connections.delete(connection));
    const firstPacket = await connection.next();
    if (firstPacket === undefined) return;
    if (this.client) return connection.close();
    this.client = { connection, firstPacket };
    void this.session.pause();
    this.wake();
  }

  /** Undefined if the connection was lost. The guest then goes on doing what it did: running, or standing still. */
  private async serve({ connection, firstPacket }: Client, until?: number): Promise<Parting | undefined> {
    const { debug, monitor, session } = this;
    const width = await session.exclusively(() => widthOf(session, this.options.symbolFile));
    const target = { debug, monitor, until, description: describeTarget(width) };
    const stub = new Stub(target, (payload) => connection.send(payload));
    this.held = true;
    connection.onInterrupt = () => {
      if (connection.closed && stub.continuing) this.held = false;
      stub.interrupt();
    };
    try {
      for (
        let packet: string | undefined = firstPacket;
        packet !== undefined;
        packet = await connection.next()
      ) {
        // What a client sent before it left is carried out, but must not set the guest running unwatched.
        if (connection.closed) stub.interrupt();
        const answer = await stub.answer(packet);
        if (typeof answer === 'string') connection.send(answer);
        else {
          if (answer.reason === 'detached') this.held = false;
          else if (answer.reason !== 'killed') connection.send(`W${hexByte(exitStatusOf(answer))}`);
          return answer;
        }
      }
      return undefined;
    } finally {
      connection.onInterrupt = () => {};
      connection.close();
      await stub.release();
      this.client = undefined;
    }
  }
}
