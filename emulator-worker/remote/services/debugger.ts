/** The CPU panel's views and commands. Breakpoints are kept here, so they last from one boot to the next. */
import { hex } from '../../arch/bit-layout.ts';
import type { Activity } from '../../cpu/cpu.ts';
import type { MemoryRange } from '../../cpu/probes/probe.ts';
import { vectorName } from '../../diagnose/phrases.ts';
import { backtrace, type Frame } from '../../inspect/code/backtrace.ts';
import type { Reading, Syntax } from '../../inspect/code/instruction.ts';
import { type ListedInstruction, listCode } from '../../inspect/code/listing.ts';
import { codeAddress } from '../../inspect/code/position.ts';
import { inspectRegisters, type RegisterGroup, type RegisterValue } from '../../inspect/code/registers.ts';
import { NO_SYMBOLS, type Place } from '../../inspect/symbols/symbols.ts';
import type { Breakpoint, BreakpointSpec } from '../../session/debugger/breakpoints.ts';
import { Debugger, type Step } from '../../session/debugger/debugger.ts';
import { type DebugStop, describeStop } from '../../session/debugger/stop.ts';
import { addressesOf, BadBreakpoint } from '../../session/debugger/triggers.ts';
import type { Bench } from '../bench.ts';

export type NamedFrame = Frame & { readonly trapName: string | undefined };

export interface CpuView {
  readonly at: number;
  readonly cpu: number;
  readonly running: boolean;
  readonly activity: Activity;
  readonly registers: Record<RegisterGroup, RegisterValue[]>;
  /** Left out while the machine runs, which it would slow down. */
  readonly frames: readonly NamedFrame[] | undefined;
  /** The processor that a breakpoint or a step has stopped on. */
  readonly stoppedOn: number | undefined;
}

/** Other code than the processor's own. It is shown until the machine moves on, or stops if it was running. */
export interface Focus extends Pick<Reading, 'bits' | 'codeBase'> {
  readonly place: Place;
  readonly at: number | 'running';
}

export interface CodeView {
  /** What the listing is centred on. */
  readonly place: Place;
  readonly next: bigint;
  readonly focused: boolean;
  readonly hasSymbols: boolean;
  readonly instructions: readonly ListedInstruction[];
}

/** Where a request can be wrong, a string says what is wrong with it. */
export type DebuggerService = {
  views: {
    cpu(request: { cpu: number }): CpuView;
    code(request: { cpu: number; focus?: Focus; syntax: Syntax; before: number; after: number }): CodeView;
    breakpoints(): readonly Breakpoint[];
  };
  commands: {
    step(request: Step): Promise<void>;
    continueBack(): Promise<void>;
    find(request: { location: string }): Focus | string;
    add(spec: BreakpointSpec): Promise<string | undefined>;
    remove(request: { ids: readonly number[] }): Promise<void>;
    enable(request: { id: number; enabled: boolean }): Promise<void>;
    watch(request: { range: MemoryRange; on: 'read' | 'write' | 'access' }): Promise<void>;
  };
};

function orRefusal<T>(action: () => T): T | string {
  try {
    return action();
  } catch (error) {
    if (error instanceof BadBreakpoint) return error.message;
    throw error;
  }
}

function momentOf({ session, machine }: Bench): Focus['at'] {
  return session.running ? 'running' : machine.instructions;
}

function viewsOf(bench: Bench, debug: Debugger): DebuggerService['views'] {
  return {
    cpu(request) {
      const { machine, symbols, session } = bench;
      const cpu = bench.cpu(request.cpu);
      const { running } = session;
      const frames = (running ? undefined : backtrace(machine, cpu, symbols, debug.disassembler))?.map(
        (frame, index) => ({
          ...frame,
          place: index === 0 ? debug.placeOf(cpu.id) : frame.place,
          trapName: frame.trap && vectorName(frame.trap.vector, frame.trap.errorCode),
        }),
      );
      const { stop } = debug;
      const stoppedOn =
        !running && stop && ['step', 'breakpoint', 'trap'].includes(stop.reason) ? stop.cpu : undefined;
      const registers = inspectRegisters(cpu, symbols);
      return {
        at: machine.instructions,
        cpu: cpu.id,
        running,
        activity: cpu.activity,
        registers,
        frames,
        stoppedOn,
      };
    },

    code({ cpu: index, focus: asked, ...extent }) {
      const { symbols } = bench;
      const cpu = bench.cpu(index);
      const focus = asked?.at === momentOf(bench) ? asked : undefined;
      const place = focus?.place ?? debug.placeOf(cpu.id);
      const next = codeAddress(cpu);
      const reading = { symbols, bits: focus?.bits, codeBase: focus?.codeBase };
      const instructions = listCode(cpu, debug.disassembler, {
        ...extent,
        ...reading,
        address: place.address,
      });
      return {
        place,
        next,
        focused: place.address !== next,
        hasSymbols: symbols !== NO_SYMBOLS,
        instructions,
      };
    },

    breakpoints: () => debug.breakpoints.list,
  };
}

export async function serve(bench: Bench): Promise<DebuggerService> {
  const debug = await Debugger.open(bench.session, bench.symbols);
  bench.onReplaced(() => debug.attach(bench.session, bench.symbols));
  bench.onStop((end) =>
    end.reason === 'probe' ? describeStop(debug.noteOutcome(end), bench.symbols) : undefined,
  );

  function follow(command: Promise<DebugStop>): Promise<void> {
    const ended = command.then((stop) => ({ reason: 'paused', stop }) as const);
    return bench.follow(ended, ({ stop }) => describeStop(stop, bench.symbols));
  }

  return {
    views: viewsOf(bench, debug),
    commands: {
      step: (step) => follow(debug.step({ ...step, cpu: bench.cpu(step.cpu ?? 0).id })),
      continueBack: () => follow(debug.continueBack()),
      find: ({ location }) =>
        orRefusal(() => ({
          place: bench.symbols.locate(addressesOf(location, bench.symbols)[0]),
          at: momentOf(bench),
        })),
      add: (spec) => debug.edit((breakpoints) => orRefusal(() => void breakpoints.add(spec))),
      remove: ({ ids }) =>
        debug.edit((breakpoints) => {
          for (const id of ids) breakpoints.remove(id);
        }),
      enable: ({ id, enabled }) => debug.edit((breakpoints) => breakpoints.enable(id, enabled)),
      async watch({ range: { address, ...range }, on }) {
        await debug.edit((breakpoints) =>
          breakpoints.add({ kind: 'memory', location: hex(address), on, ...range }),
        );
      },
    },
  };
}
