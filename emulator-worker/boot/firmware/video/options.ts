/** INT 10h, function 12h: the choices that the BIOS keeps for the next change of mode. */
import { CLOCKING, MISCELLANEOUS, SEQUENCER } from '../../../devices/vga/registers.ts';
import { BDA, type Variable } from '../bios-data.ts';
import { chosenBy, type Service } from '../call.ts';
import { type Platform, withBits } from '../platform.ts';
import { changeRegister, crtcPort, VGA_PORT } from './adapter.ts';
import type { ScanLines } from './modes.ts';

/** In `BDA.videoOptions`. */
export const OPTION = {
  vgaActive: 0x01,
  grey: 0x02,
  keepPalette: 0x08,
  lines400: 0x10,
  displaySwitching: 0x40,
  lines200: 0x80,
} as const;
/** In `BDA.videoControl`. */
export const CONTROL = { exactCursor: 0x01, memory256KiB: 0x60, keepMemory: 0x80 } as const;

export const MEMORY_256_KIB = 3;
const SUPPORTED = 0x12;
/** By the value of AL. */
const TEXT_LINES = [OPTION.lines200, 0, OPTION.lines400];

export function textScanLines(pc: Platform): ScanLines {
  const options = pc.get(BDA.videoOptions);
  if (options & OPTION.lines400) return 400;
  return options & OPTION.lines200 ? 200 : 350;
}

/** AL is 0 to enable and 1 to disable. */
function toggle(change: (pc: Platform, isDisabled: boolean) => void): Service {
  return (call, pc) => {
    if (call.get('al') > 1) return;
    change(pc, call.get('al') === 1);
    call.set({ al: SUPPORTED });
  };
}

function disabledBy(variable: Variable, bit: number): Service {
  return toggle((pc, isDisabled) => pc.setBits(variable, bit, isDisabled));
}

export const optionsService = chosenBy('bl', {
  0x10: (call, pc) => {
    const switches = pc.get(BDA.videoSwitches);
    const bh = Number(crtcPort(pc) === VGA_PORT.monochromeCrtc);
    call.set({ bh, bl: MEMORY_256_KIB, ch: switches >> 4, cl: switches & 0xf });
  },
  0x30: (call, pc) => {
    const lines = TEXT_LINES.at(call.get('al'));
    if (lines === undefined) return;
    pc.set(BDA.videoOptions, (pc.get(BDA.videoOptions) & ~(OPTION.lines200 | OPTION.lines400)) | lines);
    call.set({ al: SUPPORTED });
  },
  0x31: disabledBy(BDA.videoOptions, OPTION.keepPalette),
  0x32: toggle((pc, isDisabled) =>
    pc.out(
      VGA_PORT.miscellaneousWrite,
      withBits(pc.in(VGA_PORT.miscellaneousRead), MISCELLANEOUS.memoryEnable, !isDisabled),
    ),
  ),
  0x33: toggle((pc, isDisabled) => pc.setBits(BDA.videoOptions, OPTION.grey, !isDisabled)),
  0x34: disabledBy(BDA.videoControl, CONTROL.exactCursor),
  0x36: toggle((pc, isDisabled) =>
    changeRegister(
      pc,
      'sequencer',
      SEQUENCER.clocking,
      CLOCKING.screenOff,
      isDisabled ? CLOCKING.screenOff : 0,
    ),
  ),
});
