/** In raw mode every key goes to the guest, Ctrl-C too. Ctrl-A, as in QEMU, is the way out. */

const CTRL_A = 0x01;
const QUIT_KEYS = [...'xX\x18'].map((key) => key.charCodeAt(0));

export const ESCAPE_HINT = 'Ctrl-A X quits; Ctrl-A twice sends Ctrl-A.';

export class EscapeKeys {
  private escaped = false;

  /** Splits what was typed into the guest's share and a wish to quit. An escape may span two calls. */
  filter(typed: Uint8Array): { forGuest: Uint8Array; quit: boolean } {
    const kept: number[] = [];
    for (const key of typed) {
      if (this.escaped) {
        this.escaped = false;
        if (QUIT_KEYS.includes(key)) return { forGuest: Uint8Array.from(kept), quit: true };
        // Before any other key it was no escape: a shell reads Ctrl-A as "go to the start of the line".
        kept.push(...(key === CTRL_A ? [CTRL_A] : [CTRL_A, key]));
      } else if (key === CTRL_A) this.escaped = true;
      else kept.push(key);
    }
    return { forGuest: Uint8Array.from(kept), quit: false };
  }
}
