/** Guesses which line the guest is reading, so that nobody has to choose one before typing. */

export type InputChannel = 'com1' | 'console';

/** A line left unfinished for this long is a prompt, not a message still being printed. */
export const PROMPT_MILLISECONDS = 100;

const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;

interface Activity {
  printedAt: number;
  lineOpen: boolean;
  promptedAt: number;
}

function silence(): Activity {
  return { printedAt: -Infinity, lineOpen: false, promptedAt: -Infinity };
}

function lastPrompt({ printedAt, lineOpen, promptedAt }: Activity, now: number): number {
  return lineOpen && now - printedAt >= PROMPT_MILLISECONDS ? printedAt : promptedAt;
}

export class KeyboardRoute {
  private readonly activity: Record<InputChannel, Activity> = { com1: silence(), console: silence() };
  private printedLast: InputChannel = 'com1';

  printed(channel: InputChannel, bytes: Uint8Array, now: number): void {
    const last = bytes.at(-1);
    this.printedLast = channel;
    this.activity[channel] = {
      printedAt: now,
      lineOpen: last !== LINE_FEED && last !== CARRIAGE_RETURN,
      promptedAt: lastPrompt(this.activity[channel], now),
    };
  }

  /** The line with the latest prompt; failing that, the only one in mid-line; failing that, the last to print. */
  choose(now: number): InputChannel {
    const { com1, console } = this.activity;
    const [com1Prompt, consolePrompt] = [lastPrompt(com1, now), lastPrompt(console, now)];
    if (com1Prompt !== consolePrompt) return com1Prompt > consolePrompt ? 'com1' : 'console';
    if (com1.lineOpen !== console.lineOpen) return com1.lineOpen ? 'com1' : 'console';
    return this.printedLast;
  }
}
