/** A PS/2 keyboard. The host repeats held keys, so the repeat rate is accepted and not used. */
import * as v from 'valibot';
import type { Saved } from '../../bus/saved-state.ts';
import { byte, checkedCopy, flag } from '../device.ts';
import {
  ACKNOWLEDGE,
  COMMON_COMMAND,
  type Ps2Device,
  RESEND,
  replySchema,
  SELF_TEST_PASSED,
} from './protocol.ts';
import { scanCodes } from './scan-codes.ts';

const COMMAND = { ...COMMON_COMMAND, setLeds: 0xed, echo: 0xee, scanCodeSet: 0xf0, setRepeat: 0xf3 } as const;
/** Set 3 can choose which keys repeat and which report their release. Here all keys always do both. */
const ALL_KEYS_COMMANDS = [0xf7, 0xf8, 0xf9, 0xfa];
const ONE_KEY_COMMANDS = [0xfb, 0xfc, 0xfd];
const IDENTITY = [0xab, 0x83];
const LEDS = 0b111;
/** A real keyboard holds 16 bytes. This one lets a fast typist, or a paste, get ahead of a slow guest. */
export const KEYBOARD_BUFFER_BYTES = 16_384;

const stateSchema = v.strictObject({
  scanning: flag,
  scanCodeSet: v.picklist([1, 2, 3]),
  leds: byte,
  /** The command whose argument comes next. */
  command: v.nullable(byte),
  reply: replySchema,
  keys: v.pipe(v.array(byte), v.maxLength(KEYBOARD_BUFFER_BYTES)),
  lastSent: byte,
});
type KeyboardState = v.InferOutput<typeof stateSchema>;

function powerOnState(): KeyboardState {
  return {
    scanning: true,
    scanCodeSet: 2,
    leds: 0,
    command: null,
    reply: [],
    keys: [],
    lastSent: SELF_TEST_PASSED,
  };
}

export class Keyboard implements Ps2Device {
  private state = powerOnState();

  reset(): void {
    this.state = powerOnState();
  }

  /** Returns false for a key that the keyboard lacks, or has no room for. */
  press(key: string, down: boolean): boolean {
    const { scanning, scanCodeSet, keys } = this.state;
    const codes = scanCodes(key, down, scanCodeSet);
    if (!codes || keys.length + codes.length > KEYBOARD_BUFFER_BYTES) return false;
    if (scanning) keys.push(...codes);
    return true;
  }

  take(): number | undefined {
    const { state } = this;
    const value = state.reply.shift() ?? state.keys.shift();
    if (value !== undefined && value !== RESEND) state.lastSent = value;
    return value;
  }

  /** A command in place of an argument is taken as a command. */
  receive(value: number): void {
    const { command } = this.state;
    this.state.command = null;
    const reply =
      command === null || value >= COMMAND.setLeds ? this.execute(value) : this.finish(command, value);
    this.state.reply = reply;
  }

  save(): Saved {
    return structuredClone(this.state);
  }

  restore(saved: unknown): void {
    this.state = checkedCopy(stateSchema, saved);
  }

  private execute(command: number): number[] {
    const { state } = this;
    if ([COMMAND.setLeds, COMMAND.scanCodeSet, COMMAND.setRepeat, ...ONE_KEY_COMMANDS].includes(command)) {
      state.command = command;
      return [ACKNOWLEDGE];
    }
    switch (command) {
      case COMMAND.echo:
        return [COMMAND.echo];
      case COMMAND.identify:
        return [ACKNOWLEDGE, ...IDENTITY];
      case COMMAND.enable:
      case COMMAND.disable:
      case COMMAND.setDefaults:
        state.scanning = command !== COMMAND.disable;
        state.keys = [];
        return [ACKNOWLEDGE];
      case COMMAND.resend:
        return [state.lastSent, ...state.reply.slice(0, IDENTITY.length)];
      case COMMAND.reset:
        this.reset();
        return [ACKNOWLEDGE, SELF_TEST_PASSED];
      default:
        return [ALL_KEYS_COMMANDS.includes(command) ? ACKNOWLEDGE : RESEND];
    }
  }

  private finish(command: number, argument: number): number[] {
    const { state } = this;
    if (command === COMMAND.setLeds) state.leds = argument & LEDS;
    if (ONE_KEY_COMMANDS.includes(command)) state.command = command;
    if (command !== COMMAND.scanCodeSet) return [ACKNOWLEDGE];
    if (argument === 0) return [ACKNOWLEDGE, state.scanCodeSet];
    if (argument !== 1 && argument !== 2 && argument !== 3) return [RESEND];
    state.scanCodeSet = argument;
    state.keys = [];
    return [ACKNOWLEDGE];
  }
}
