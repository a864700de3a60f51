/** The 8042 keyboard controller. It also gates A20 and can reset the machine, as IBM had two pins to spare. */
import * as v from 'valibot';
import type { Registers } from '../../bus/ports.ts';
import type { Saved } from '../../bus/saved-state.ts';
import type { InterruptLine } from '../../bus/wires.ts';
import { byte, bytes, checkedCopy, type Device, flag } from '../device.ts';
import type { Recorder } from '../journal.ts';
import type { SystemControl } from '../system-control.ts';
import { Keyboard } from './keyboard.ts';
import { Mouse } from './mouse.ts';
import { BREAK_BIT, BREAK_PREFIX, translateToSet1 } from './scan-codes.ts';

const STATUS = {
  outputFull: 0x01,
  system: 0x04,
  wroteCommand: 0x08,
  unlocked: 0x10,
  fromMouse: 0x20,
} as const;
/** Byte 0 of the controller's memory. */
const CONFIG = {
  keyboardInterrupt: 0x01,
  mouseInterrupt: 0x02,
  system: 0x04,
  keyboardOff: 0x10,
  mouseOff: 0x20,
  translate: 0x40,
} as const;
const MEMORY_BYTES = 32;
const COMMAND = {
  readMemory: 0x20,
  writeMemory: 0x60,
  askPassword: 0xa4,
  disableMouse: 0xa7,
  enableMouse: 0xa8,
  testMousePort: 0xa9,
  selfTest: 0xaa,
  testKeyboardPort: 0xab,
  disableKeyboard: 0xad,
  enableKeyboard: 0xae,
  readInputPort: 0xc0,
  readOutputPort: 0xd0,
  writeOutputPort: 0xd1,
  fakeKeyboardByte: 0xd2,
  fakeMouseByte: 0xd3,
  writeToMouse: 0xd4,
  disableA20: 0xdd,
  enableA20: 0xdf,
  readTestInputs: 0xe0,
  pulseOutputPort: 0xf0,
} as const;
/** A test passed, no password is set, the keyboard is not locked. */
const FIXED_ANSWERS = new Map<number, number>([
  [COMMAND.askPassword, 0xf1],
  [COMMAND.testMousePort, 0x00],
  [COMMAND.selfTest, 0x55],
  [COMMAND.testKeyboardPort, 0x00],
  [COMMAND.readInputPort, 0x80],
  [COMMAND.readTestInputs, 0x00],
]);
const OUTPUT_PORT = { notResetting: 0x01, a20: 0x02, idleCables: 0xcc } as const;

const outputSchema = v.strictObject({ value: byte, fromMouse: flag });
const stateSchema = v.strictObject({
  memory: bytes(MEMORY_BYTES),
  /** The output buffer. It goes on showing its byte after that has been read. */
  output: outputSchema,
  outputFull: flag,
  /** The controller's own byte, waiting for the output buffer. */
  answer: v.nullable(outputSchema),
  /** The command whose argument comes next. */
  command: v.nullable(byte),
  wroteCommand: flag,
  /** Translation has swallowed a break prefix. */
  breaking: flag,
});
type ControllerState = v.InferOutput<typeof stateSchema>;
type Output = ControllerState['output'];

/** As a BIOS leaves it: the keyboard interrupts, in set 1, and the mouse is off. */
function powerOnState(): ControllerState {
  const memory = new Uint8Array(MEMORY_BYTES);
  memory[0] = CONFIG.keyboardInterrupt | CONFIG.system | CONFIG.mouseOff | CONFIG.translate;
  const output = { value: 0, fromMouse: false };
  return {
    memory,
    output,
    outputFull: false,
    answer: null,
    command: null,
    wroteCommand: false,
    breaking: false,
  };
}

export interface Ps2Signals {
  readonly portOn: boolean;
  readonly interrupts: boolean;
  /** The output buffer holds a byte of this device's. */
  readonly full: boolean;
}

export class Ps2Controller implements Device {
  record: Recorder<'config'> = () => {};
  /** These two are saved and reset as devices of their own. */
  readonly keyboard = new Keyboard();
  readonly mouse = new Mouse();
  readonly dataPort: Registers = {
    read: () => {
      const { value } = this.state.output;
      this.state.outputFull = false;
      this.driveLines();
      this.update();
      return value;
    },
    write: (_offset, _size, value) => {
      const { command } = this.state;
      this.state.command = null;
      this.state.wroteCommand = false;
      this.takeData(command, value);
      this.update();
    },
  };
  readonly commandPort: Registers = {
    read: () => this.status,
    write: (_offset, _size, value) => {
      this.state.command = null;
      this.state.wroteCommand = true;
      this.execute(value);
      this.update();
    },
  };

  private state = powerOnState();
  private readonly lines: Record<'keyboard' | 'mouse', InterruptLine>;
  private readonly system: SystemControl;

  constructor(lines: Record<'keyboard' | 'mouse', InterruptLine>, system: SystemControl) {
    this.lines = lines;
    this.system = system;
  }

  reset(): void {
    this.restore(powerOnState());
  }

  sendKey(key: string, down: boolean): boolean {
    const taken = this.keyboard.press(key, down);
    this.update();
    return taken;
  }

  signalsOf(device: 'keyboard' | 'mouse'): Ps2Signals {
    const { output, outputFull } = this.state;
    return {
      portOn: !(this.config & CONFIG[`${device}Off`]),
      interrupts: (this.config & CONFIG[`${device}Interrupt`]) !== 0,
      full: outputFull && output.fromMouse === (device === 'mouse'),
    };
  }

  save(): Saved {
    return structuredClone(this.state);
  }

  restore(saved: unknown): void {
    this.state = checkedCopy(stateSchema, saved);
    this.driveLines();
  }

  private get config(): number {
    return this.state.memory[0];
  }

  private setConfig(bit: number, set: boolean): void {
    if (set !== ((this.config & bit) !== 0)) this.record('config');
    this.state.memory[0] = set ? this.config | bit : this.config & ~bit;
  }

  /** The input buffer is never full: every byte is dealt with at once. */
  private get status(): number {
    const { output, outputFull, wroteCommand } = this.state;
    const full = STATUS.outputFull | (output.fromMouse ? STATUS.fromMouse : 0);
    const system = this.config & CONFIG.system ? STATUS.system : 0;
    return STATUS.unlocked | system | (wroteCommand ? STATUS.wroteCommand : 0) | (outputFull ? full : 0);
  }

  private answer(value: number, fromMouse = false): void {
    this.state.answer = { value, fromMouse };
  }

  private execute(command: number): void {
    const { state, system } = this;
    const address = command % MEMORY_BYTES;
    const fixedAnswer = FIXED_ANSWERS.get(command);
    if (fixedAnswer !== undefined) this.answer(fixedAnswer);
    if (command - address === COMMAND.readMemory) this.answer(state.memory[address]);
    if (command - address === COMMAND.writeMemory) state.command = command;
    if (command >= COMMAND.pulseOutputPort && !(command & OUTPUT_PORT.notResetting)) system.resetMachine();
    switch (command) {
      case COMMAND.disableMouse:
      case COMMAND.enableMouse:
        this.setConfig(CONFIG.mouseOff, command === COMMAND.disableMouse);
        break;
      case COMMAND.disableKeyboard:
      case COMMAND.enableKeyboard:
        this.setConfig(CONFIG.keyboardOff, command === COMMAND.disableKeyboard);
        break;
      case COMMAND.disableA20:
      case COMMAND.enableA20:
        system.a20 = command === COMMAND.enableA20;
        break;
      case COMMAND.selfTest:
        this.setConfig(CONFIG.system, true);
        break;
      case COMMAND.readOutputPort:
        this.answer(OUTPUT_PORT.idleCables | OUTPUT_PORT.notResetting | (system.a20 ? OUTPUT_PORT.a20 : 0));
        break;
      case COMMAND.writeOutputPort:
      case COMMAND.fakeKeyboardByte:
      case COMMAND.fakeMouseByte:
      case COMMAND.writeToMouse:
        state.command = command;
        break;
    }
  }

  /** Sending a byte to a device turns its port on, so that it can answer. */
  private takeData(command: number | null, value: number): void {
    switch (command) {
      case null:
        this.setConfig(CONFIG.keyboardOff, false);
        this.keyboard.receive(value);
        break;
      case COMMAND.writeToMouse:
        this.setConfig(CONFIG.mouseOff, false);
        this.mouse.receive(value);
        break;
      case COMMAND.writeOutputPort:
        this.system.a20 = (value & OUTPUT_PORT.a20) !== 0;
        if (!(value & OUTPUT_PORT.notResetting)) this.system.resetMachine();
        break;
      case COMMAND.fakeKeyboardByte:
      case COMMAND.fakeMouseByte:
        this.answer(value, command === COMMAND.fakeMouseByte);
        break;
      default:
        this.state.memory[command % MEMORY_BYTES] = value;
        if (command === COMMAND.writeMemory) this.record('config');
    }
  }

  private takeFromKeyboard(): number | undefined {
    const { state } = this;
    const value = this.keyboard.take();
    if (value === undefined || !(this.config & CONFIG.translate)) return value;
    const { breaking } = state;
    state.breaking = value === BREAK_PREFIX;
    return state.breaking ? this.takeFromKeyboard() : translateToSet1(value) | (breaking ? BREAK_BIT : 0);
  }

  private nextOutput(): Output | undefined {
    const { answer } = this.state;
    this.state.answer = null;
    if (answer) return answer;
    const key = this.config & CONFIG.keyboardOff ? undefined : this.takeFromKeyboard();
    const value = key ?? (this.config & CONFIG.mouseOff ? undefined : this.mouse.take());
    return value === undefined ? undefined : { value, fromMouse: key === undefined };
  }

  private update(): void {
    const { state } = this;
    const next = state.outputFull ? undefined : this.nextOutput();
    if (next) {
      state.output = next;
      state.outputFull = true;
    }
    this.driveLines();
  }

  private driveLines(): void {
    const { output, outputFull } = this.state;
    this.lines.keyboard(outputFull && !output.fromMouse && (this.config & CONFIG.keyboardInterrupt) !== 0);
    this.lines.mouse(outputFull && output.fromMouse && (this.config & CONFIG.mouseInterrupt) !== 0);
  }
}
