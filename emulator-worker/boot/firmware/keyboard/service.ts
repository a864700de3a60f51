/** INT 16h: the keystrokes that IRQ 1 has collected. */
import { RFLAGS } from '../../../arch/registers.ts';
import { BDA } from '../bios-data.ts';
import { chosenBy, OUTCOME, type Service } from '../call.ts';
import { countPoll } from '../polling.ts';
import { MODE } from './interrupt.ts';
import { dropKeystroke, firstKeystroke, putKeystroke } from './key-buffer.ts';
import { ENHANCED_ONLY, GREY, KEY } from './keystrokes.ts';

/** What a call reports for a keystroke in the buffer, or undefined if it passes over it. */
type View = (scan: number, character: number) => number | undefined;

const LAST_OLD_SCAN_CODE = 0x84;
/** Of the upper byte of `BDA.shiftState`: left Ctrl and Alt, and the three lock keys. */
const KEYS_DOWN = 0x73;
const OFFERS_IDENTITY_AND_ENHANCED_CALLS = 0x30;
const ENHANCED_KEYBOARD = 0x41ab;

/** The first calls show what the 84-key keyboard would have sent. */
const oldView: View = (scan, character) => {
  if (scan === GREY) return ((character === '/'.charCodeAt(0) ? KEY.slash : KEY.enter) << 8) | character;
  if (scan === 0) return character;
  if (scan > LAST_OLD_SCAN_CODE || character === ENHANCED_ONLY) return undefined;
  return (scan << 8) | (character === GREY ? 0 : character);
};

const enhancedView: View = (scan, character) =>
  (scan << 8) | (scan !== 0 && character === ENHANCED_ONLY ? 0 : character);

function nextKeystroke(view: View, action: 'take' | 'peek'): Service {
  return (call, pc) => {
    const stored = firstKeystroke(pc);
    if (stored === undefined) {
      if (action === 'take') call.outcome = OUTCOME.againAfterInterrupt;
      else {
        call.setFlag(RFLAGS.ZF, true);
        countPoll(pc);
      }
      return;
    }
    const shown = view(stored >> 8, stored & 0xff);
    if (shown === undefined || action === 'take') dropKeystroke(pc);
    if (shown === undefined) call.outcome = OUTCOME.again;
    else {
      call.set({ ax: shown });
      call.setFlag(RFLAGS.ZF, false);
    }
  };
}

const enhancedShiftState: Service = (call, pc) => {
  const state = pc.get(BDA.shiftState);
  call.set({ al: state, ah: ((state >> 8) & KEYS_DOWN) | (pc.get(BDA.keyboardMode) & MODE.rightKeys) });
};

export const keyboardService = chosenBy('ah', {
  0x00: nextKeystroke(oldView, 'take'),
  0x01: nextKeystroke(oldView, 'peek'),
  0x02: (call, pc) => call.set({ al: pc.get(BDA.shiftState) }),
  0x05: (call, pc) => call.set({ al: putKeystroke(pc, call.get('cx')) ? 0 : 1 }),
  0x09: (call) => call.set({ al: OFFERS_IDENTITY_AND_ENHANCED_CALLS }),
  0x0a: (call) => call.set({ bx: ENHANCED_KEYBOARD }),
  0x10: nextKeystroke(enhancedView, 'take'),
  0x11: nextKeystroke(enhancedView, 'peek'),
  0x12: enhancedShiftState,
});
