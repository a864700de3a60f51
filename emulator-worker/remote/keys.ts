/** Input in the past replaces the future. This sees to it that only the user does that, and not by accident. */
import type { Input } from '../session/input/input.ts';
import type { Session } from '../session/session.ts';

type Guest = Pick<Session, 'running' | 'send'>;

const MAX_HELD = 4096;

export class Keys {
  /** Typed while paused in the past. They wait for Run, and are forgotten if the user goes to another moment. */
  private held: Input[] = [];
  private size: Input | undefined;

  /** Gives false if the input has to wait. `inPast` is as the user sees it, whatever a replay is doing. */
  send(session: Guest | undefined, inPast: boolean, input: Input, isReply: boolean): boolean {
    if (input.kind === 'resize') this.size = input;
    else if (inPast) {
      const isRelease = input.kind === 'key' && !input.down;
      if (isReply || (isRelease && this.held.length === 0)) return true;
      if (!session?.running) {
        if (this.held.length < MAX_HELD) this.held.push(input);
        return false;
      }
    }
    session?.send(input);
    return true;
  }

  release(session: Guest): void {
    for (const input of this.held.splice(0)) session.send(input);
  }

  forget(): void {
    this.held = [];
  }

  /** The virtio console tells the guest the terminal's size. */
  greet(session: Guest): void {
    this.forget();
    if (this.size) session.send(this.size);
  }
}
