/** INT 10h, function 4Fh: the VESA BIOS Extension 3.0, on the Bochs registers. */
import { BANK_BYTES, VIDEO_MEMORY_BYTES } from '../../../devices/vga/bochs-display.ts';
import { DAC_COLOURS } from '../../../devices/vga/registers.ts';
import { alignUp, hasSignature } from '../../bytes.ts';
import { BDA, EXTENDED } from '../bios-data.ts';
import type { Call, Service } from '../call.ts';
import { type Platform, withBits } from '../platform.ts';
import { BOCHS, BOCHS_ENABLE, readBochs, readDac, writeBochs, writeDac } from './adapter.ts';
import { COLOURS_256 } from './modes.ts';
import { CONTROL } from './options.ts';
import { transferState } from './saved-video.ts';
import { setMode } from './set-mode.ts';
import {
  bytesPerLine,
  CHARACTER,
  controllerInformation,
  LINEAR_FRAMEBUFFER,
  modeInformation,
  VBE_MODES,
  type VbeMode,
} from './vbe-modes.ts';

/** For AX. */
const STATUS = {
  done: 0x004f,
  failed: 0x014f,
  notInHardware: 0x024f,
  notInThisMode: 0x034f,
  unknown: 0x0100,
} as const;
const MODE_NUMBER = 0x1ff;
const KEEP_MEMORY = 0x8000;
/** What the BIOS data area says in any VBE mode. */
const NO_VGA_MODE = 0xff;
/** A caller that does not say "VBE2" has room for only this much. */
const OLD_CONTROLLER_BYTES = 256;
const LINE_REQUEST = { setPixels: 0, get: 1, setBytes: 2, getMaximum: 3 } as const;
const START_REQUEST = { set: 0, get: 1, setAddress: 2, hasFlipped: 4 } as const;
/** Asks to wait for the retrace. The picture is never torn, so there is no need. */
const IN_RETRACE = 0x80;
const WIDTH_STEP = 8;
const MAX_LINE_BYTES = 0xffff;
const PALETTE_ENTRY_BYTES = 4;

/** Returns the status. */
type VbeFunction = (call: Call, pc: Platform) => number;

function modeNumbered(number: number): VbeMode | undefined {
  return VBE_MODES.find((mode) => mode.number === (number & MODE_NUMBER));
}

/** `flags` are the upper bits of a mode number. */
export function setVbeMode(pc: Platform, { number, width, height, depth }: VbeMode, flags: number): void {
  setMode(pc, COLOURS_256, { keepsMemory: true });
  writeBochs(pc, BOCHS.width, width);
  writeBochs(pc, BOCHS.height, height);
  writeBochs(pc, BOCHS.depth, depth);
  writeBochs(pc, BOCHS.bank, 0);
  const linear = flags & LINEAR_FRAMEBUFFER ? BOCHS_ENABLE.linear : 0;
  writeBochs(
    pc,
    BOCHS.enable,
    BOCHS_ENABLE.on | linear | (flags & KEEP_MEMORY ? BOCHS_ENABLE.keepMemory : 0),
  );
  pc.set(EXTENDED.vbeMode, number | (flags & (LINEAR_FRAMEBUFFER | KEEP_MEMORY)));
  pc.set(BDA.videoMode, NO_VGA_MODE);
  pc.setBits(BDA.videoControl, CONTROL.keepMemory, (flags & KEEP_MEMORY) !== 0);
  pc.set(BDA.columns, width / CHARACTER.width);
  pc.set(BDA.lastRow, Math.floor(height / CHARACTER.height) - 1);
  pc.set(BDA.characterHeight, CHARACTER.height);
}

function statusOf(succeeded: boolean): number {
  return succeeded ? STATUS.done : STATUS.failed;
}

function answer(call: Call, values: Parameters<Call['set']>[0]): number {
  call.set(values);
  return STATUS.done;
}

function inVbeMode(work: (call: Call, pc: Platform, mode: VbeMode) => number): VbeFunction {
  return (call, pc) => {
    const mode = modeNumbered(pc.get(EXTENDED.vbeMode));
    return mode ? work(call, pc, mode) : STATUS.notInThisMode;
  };
}

const describeController: VbeFunction = (call, pc) => {
  const address = call.address('es', 'di');
  const isNew = hasSignature(pc.read(address, 4), 0, 'VBE2');
  pc.write(address, controllerInformation().subarray(0, isNew ? undefined : OLD_CONTROLLER_BYTES));
  return STATUS.done;
};

const describeMode: VbeFunction = (call, pc) => {
  const mode = modeNumbered(call.get('cx'));
  if (mode) pc.write(call.address('es', 'di'), modeInformation(mode));
  return statusOf(mode !== undefined);
};

const changeMode: VbeFunction = (call, pc) => {
  const request = call.get('bx');
  const mode = modeNumbered(request);
  if (mode) setVbeMode(pc, mode, request);
  return statusOf(
    mode !== undefined || setMode(pc, request & MODE_NUMBER, { keepsMemory: (request & KEEP_MEMORY) !== 0 }),
  );
};

/** There is one window, A. */
const moveWindow = inVbeMode((call, pc) => {
  if (pc.get(EXTENDED.vbeMode) & LINEAR_FRAMEBUFFER) return STATUS.notInThisMode;
  if (call.get('bx') === 0x100) return answer(call, { dx: readBochs(pc, BOCHS.bank) });
  const exists = call.get('bx') === 0 && call.get('dx') < VIDEO_MEMORY_BYTES / BANK_BYTES;
  if (exists) writeBochs(pc, BOCHS.bank, call.get('dx'));
  return statusOf(exists);
});

const lineLength = inVbeMode((call, pc, { width, height, depth }) => {
  const request = call.get('bl');
  if (request > LINE_REQUEST.getMaximum) return STATUS.failed;
  const pixelBytes = bytesPerLine(1, depth);
  const longest = (Math.min(VIDEO_MEMORY_BYTES / height, MAX_LINE_BYTES) / pixelBytes) & -WIDTH_STEP;
  if (request === LINE_REQUEST.setPixels || request === LINE_REQUEST.setBytes) {
    const wanted = alignUp(call.get('cx') / (request === LINE_REQUEST.setBytes ? pixelBytes : 1), WIDTH_STEP);
    if (wanted > longest) return STATUS.notInHardware;
    writeBochs(pc, BOCHS.virtualWidth, Math.max(wanted, width));
  }
  const pixels = request === LINE_REQUEST.getMaximum ? longest : readBochs(pc, BOCHS.virtualWidth);
  const lines = Math.floor(VIDEO_MEMORY_BYTES / (pixels * pixelBytes));
  return answer(call, { bx: pixels * pixelBytes, cx: pixels, dx: Math.min(lines, 0xffff) });
});

const displayStart = inVbeMode((call, pc, { width, height, depth }) => {
  const request = call.get('bl') & ~IN_RETRACE;
  if (request === START_REQUEST.get)
    return answer(call, { bh: 0, cx: readBochs(pc, BOCHS.left), dx: readBochs(pc, BOCHS.top) });
  if (request === START_REQUEST.hasFlipped) return answer(call, { cx: 1 });
  if (request !== START_REQUEST.set && request !== START_REQUEST.setAddress) return STATUS.notInHardware;
  const virtualWidth = readBochs(pc, BOCHS.virtualWidth) || width;
  const pixel = Math.floor(call.get('ecx') / bytesPerLine(1, depth));
  const [left, top] =
    request === START_REQUEST.set
      ? [call.get('cx'), call.get('dx')]
      : [pixel % virtualWidth, Math.floor(pixel / virtualWidth)];
  if (left + width > virtualWidth || top + height > readBochs(pc, BOCHS.virtualHeight)) return STATUS.failed;
  writeBochs(pc, BOCHS.left, left);
  writeBochs(pc, BOCHS.top, top);
  return STATUS.done;
});

const dacWidth: VbeFunction = (call, pc) => {
  if ((modeNumbered(pc.get(EXTENDED.vbeMode))?.depth ?? 0) > 8) return STATUS.notInThisMode;
  if (call.get('bl') > 1) return STATUS.failed;
  if (call.get('bl') === 0)
    writeBochs(
      pc,
      BOCHS.enable,
      withBits(readBochs(pc, BOCHS.enable), BOCHS_ENABLE.wideDac, call.get('bh') >= 8),
    );
  return answer(call, { bh: readBochs(pc, BOCHS.enable) & BOCHS_ENABLE.wideDac ? 8 : 6 });
};

/** An entry is blue, green, red and a byte of padding. */
const paletteData: VbeFunction = (call, pc) => {
  const request = call.get('bl') & ~IN_RETRACE;
  const first = call.get('dx');
  if (request > 1) return STATUS.notInHardware;
  if (first + call.get('cx') > DAC_COLOURS) return STATUS.failed;
  for (let index = 0; index < call.get('cx'); index++) {
    const address = call.address('es', 'di') + index * PALETTE_ENTRY_BYTES;
    if (request === 0) writeDac(pc, first + index, pc.read(address, 3).reverse());
    else pc.write(address, Uint8Array.of(...readDac(pc, first + index, 1).reverse(), 0));
  }
  return STATUS.done;
};

const FUNCTIONS: Readonly<Partial<Record<number, VbeFunction>>> = {
  0x00: describeController,
  0x01: describeMode,
  0x02: changeMode,
  0x03: (call, pc) => answer(call, { bx: pc.get(EXTENDED.vbeMode) || pc.get(BDA.videoMode) }),
  0x04: (call, pc) => statusOf(transferState(call, pc, call.get('dl'))),
  0x05: moveWindow,
  0x06: lineLength,
  0x07: displayStart,
  0x08: dacWidth,
  0x09: paletteData,
  // The nearest pixel clock to ECX: with no monitor to drive, it is ECX.
  0x0b: (call) => statusOf(call.get('bl') === 0),
};

export const vbeService: Service = (call, pc) =>
  call.set({ ax: FUNCTIONS[call.get('al')]?.(call, pc) ?? STATUS.unknown });
