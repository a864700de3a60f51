/** The screen, as both versions of Multiboot describe it. */
import { ADDRESS } from '../../devices/pc-layout.ts';
import { concat, struct, u8, u16, u32, u64, zeros } from '../bytes.ts';
import { bytesPerLine, colourFields, VBE_MODES, type VbeMode } from '../firmware/video/vbe-modes.ts';

const FRAMEBUFFER_TYPE = { rgb: 1, text: 2 } as const;
const TEXT_SCREEN = { address: 0xb8000, width: 80, height: 25, depth: 16 } as const;
const DEFAULT_MODE = { width: 1024, height: 768, depth: 32 } as const;

/** The direct-colour mode nearest to a kernel's wish, in which zero means "any". */
export function chooseMode(width: number, height: number, depth: number): VbeMode {
  const distance = (mode: VbeMode): number =>
    (Math.abs(mode.width - (width || DEFAULT_MODE.width)) +
      Math.abs(mode.height - (height || DEFAULT_MODE.height))) *
      DEFAULT_MODE.depth +
    Math.abs(mode.depth - (depth || DEFAULT_MODE.depth));
  return VBE_MODES.filter((mode) => mode.depth > 8).reduce((best, mode) =>
    distance(mode) < distance(best) ? mode : best,
  );
}

/** Without a mode, the text screen. Both versions pad two bytes before the colours, as GRUB does. */
export function framebufferInformation(mode: VbeMode | undefined): Uint8Array {
  const { width, height, depth } = mode ?? TEXT_SCREEN;
  const colours = mode && colourFields(mode.depth).slice(0, 3);
  return struct({
    address: u64(mode ? ADDRESS.framebuffer : TEXT_SCREEN.address),
    pitch: u32(bytesPerLine(width, depth)),
    width: u32(width),
    height: u32(height),
    depth: u8(depth),
    type: u8(mode ? FRAMEBUFFER_TYPE.rgb : FRAMEBUFFER_TYPE.text),
    reserved: u16(0),
    colours: colours ? concat(colours.flatMap(({ position, size }) => [u8(position), u8(size)])) : zeros(0),
  });
}
