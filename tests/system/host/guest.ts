/** Runs cases on one of Longmode's engines, under monitor.S. */
import { planBoot } from '../../../emulator-worker/boot/index.ts';
import { MIB, PAGE_BYTES } from '../../../emulator-worker/bus/ram.ts';
import { type Engine, Machine } from '../../../emulator-worker/machine/machine.ts';
import { buildImage, readGuestFile } from '../../guests/build.ts';
import { HOST_HAS_FSGSBASE } from './features.ts';
import { DATA_PATTERN, DEFINES, INT3, MONITOR_STACK, RECORD, REGION } from './layout.ts';
import { State } from './state.ts';

const MEMORY_MIB = 16;
/** Physical addresses, above the monitor. */
const REGION_FRAMES = 0x30_0000;
const MAILBOX = 0x31_0000;
const CR4_FSGSBASE = 1 << 16;
/** Enough for a repeated string instruction to run off the end of the data pages. */
const INSTRUCTIONS_A_CASE = 100_000;
const PATTERN_BYTES = new Uint8Array(DATA_PATTERN.buffer);

export class Guest {
  readonly engine: Engine;
  readonly #powerOn: () => Machine;
  #machine: Machine | undefined;

  private constructor(engine: Engine, powerOn: () => Machine) {
    this.engine = engine;
    this.#powerOn = powerOn;
  }

  static async start(engine: Engine): Promise<Guest> {
    const own = { REGION_FRAMES, MAILBOX, MONITOR_STACK, EXTRA_CR4: HOST_HAS_FSGSBASE ? CR4_FSGSBASE : 0 };
    const image = await buildImage({
      files: { 'monitor.S': readGuestFile(new URL('monitor.S', import.meta.url)) },
      flags: [...DEFINES, ...Object.entries(own).map(([name, value]) => `-D${name}=${value}`)],
    });
    const boot = await planBoot(image, { memoryBytes: MEMORY_MIB * MIB });
    return new Guest(engine, () => new Machine({ memoryMiB: MEMORY_MIB, engine, boot }));
  }

  get compiledInstructions(): number {
    return this.#machine?.compiledInstructions ?? 0;
  }

  /** The state after the case, or why there is none. */
  run(state: State): State | string {
    this.#machine ??= this.#boot();
    const { ram } = this.#machine;
    const code = state.bytes.subarray(RECORD.CODE, RECORD.CODE + RECORD.CODE_BYTES);
    const codeAt = REGION_FRAMES + REGION.CODE_START;
    // Cases in a row share their code, and need not have it translated again.
    if (!code.equals(ram.bytes.subarray(codeAt, codeAt + code.length))) ram.write(codeAt, code);
    const windowAt = REGION_FRAMES + REGION.WINDOW_START;
    ram.write(REGION_FRAMES + REGION.DATA_START, PATTERN_BYTES);
    ram.write(windowAt, state.bytes.subarray(RECORD.WINDOW));
    ram.write(MAILBOX, state.bytes);

    const failure = resume(this.#machine);
    if (failure !== undefined) {
      this.#machine = undefined;
      return failure;
    }

    const result = Buffer.from(ram.bytes.subarray(MAILBOX, MAILBOX + RECORD.RECORD_BYTES));
    result.set(ram.bytes.subarray(windowAt, windowAt + RECORD.WINDOW_BYTES), RECORD.WINDOW);
    ram.write(windowAt, new Uint8Array(RECORD.WINDOW_BYTES));
    const words = new Int32Array(
      ram.bytes.buffer,
      ram.bytes.byteOffset + REGION_FRAMES + REGION.DATA_START,
      DATA_PATTERN.length,
    );
    let checksum = 0;
    for (let i = 0; i < words.length; i++) checksum = (checksum + Math.imul(words[i], 2 * i + 1)) | 0;
    result.writeInt32LE(checksum, RECORD.CHECKSUM);
    return new State(result);
  }

  #boot(): Machine {
    const machine = this.#powerOn();
    machine.ram.write(REGION_FRAMES + REGION.CODE_PAGE, new Uint8Array(PAGE_BYTES).fill(INT3));
    const failure = resume(machine);
    if (failure !== undefined) throw new Error(`The monitor did not start: ${failure}`);
    return machine;
  }
}

function resume(machine: Machine): string | undefined {
  const stop = machine.run({ instructions: INSTRUCTIONS_A_CASE });
  return stop.reason === 'debug-exit' ? undefined : `the machine stopped with ${JSON.stringify(stop)}`;
}
