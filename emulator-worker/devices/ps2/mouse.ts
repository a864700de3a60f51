/** A plain PS/2 mouse that nobody moves. It is there because drivers wait for its answers. */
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

const COMMAND = {
  ...COMMON_COMMAND,
  plainScaling: 0xe6,
  doubleScaling: 0xe7,
  setResolution: 0xe8,
  status: 0xe9,
  streamMode: 0xea,
  readData: 0xeb,
  stopEchoing: 0xec,
  startEchoing: 0xee,
  remoteMode: 0xf0,
  setSampleRate: 0xf3,
} as const;
const STATUS = { doubleScaling: 0x10, reporting: 0x20, remote: 0x40 } as const;
const IDENTITY = 0x00;
/** No button, no movement, and the bit that is always set. */
const STILL_PACKET = [0x08, 0, 0];
const DEFAULTS = { status: 0, resolution: 2, sampleRate: 100 };

const stateSchema = v.strictObject({
  status: byte,
  resolution: byte,
  sampleRate: byte,
  echoing: flag,
  /** The setting whose value comes next. */
  awaited: v.nullable(v.picklist(['resolution', 'sampleRate'])),
  reply: replySchema,
  lastReply: replySchema,
});
type MouseState = v.InferOutput<typeof stateSchema>;

function powerOnState(): MouseState {
  return { ...DEFAULTS, echoing: false, awaited: null, reply: [], lastReply: [] };
}

export class Mouse implements Ps2Device {
  private state = powerOnState();

  reset(): void {
    this.state = powerOnState();
  }

  take(): number | undefined {
    return this.state.reply.shift();
  }

  receive(value: number): void {
    const reply = this.answer(value);
    this.state.reply = [...reply];
    this.state.lastReply = reply.length > 1 && reply[0] === ACKNOWLEDGE ? reply.slice(1) : reply;
  }

  save(): Saved {
    return structuredClone(this.state);
  }

  restore(saved: unknown): void {
    this.state = checkedCopy(stateSchema, saved);
  }

  private answer(value: number): number[] {
    const { state } = this;
    if (value === COMMAND.reset) {
      this.reset();
      return [ACKNOWLEDGE, SELF_TEST_PASSED, IDENTITY];
    }
    if (state.echoing && value !== COMMAND.stopEchoing) return [value];
    if (state.awaited) {
      state[state.awaited] = value;
      state.awaited = null;
      return [ACKNOWLEDGE];
    }
    switch (value) {
      case COMMAND.identify:
        return [ACKNOWLEDGE, IDENTITY];
      case COMMAND.status:
        return [ACKNOWLEDGE, state.status, state.resolution, state.sampleRate];
      case COMMAND.readData:
        return [ACKNOWLEDGE, ...STILL_PACKET];
      case COMMAND.resend:
        return state.lastReply;
      default:
        return [this.configure(value) ? ACKNOWLEDGE : RESEND];
    }
  }

  /** Returns whether the command is known. */
  private configure(command: number): boolean {
    const { state } = this;
    const { status } = state;
    const changes: Record<number, Partial<MouseState> | undefined> = {
      [COMMAND.plainScaling]: { status: status & ~STATUS.doubleScaling },
      [COMMAND.doubleScaling]: { status: status | STATUS.doubleScaling },
      [COMMAND.streamMode]: { status: status & ~STATUS.remote },
      [COMMAND.remoteMode]: { status: status | STATUS.remote },
      [COMMAND.disable]: { status: status & ~STATUS.reporting },
      [COMMAND.enable]: { status: status | STATUS.reporting },
      [COMMAND.setResolution]: { awaited: 'resolution' },
      [COMMAND.setSampleRate]: { awaited: 'sampleRate' },
      [COMMAND.startEchoing]: { echoing: true },
      [COMMAND.stopEchoing]: { echoing: false },
      [COMMAND.setDefaults]: DEFAULTS,
    };
    Object.assign(state, changes[command]);
    return command in changes;
  }
}
