/** From a pixel's value to its colour, as 0xRRGGBB: through the attribute controller's palette, then the DAC. */
import { dacBits } from './bochs-display.ts';
import { ALL_PLANES, ATTRIBUTE, ATTRIBUTE_MODE, DAC_COLOURS, DAC_COMPONENTS } from './registers.ts';
import type { Vga } from './vga.ts';

const PALETTE_COLOURS = 16;

/** Scales a component of `bits` bits to eight, by repeating its top bits below it. */
export function widen(value: number, bits: number): number {
  const component = value & ((1 << bits) - 1);
  return (component << (8 - bits)) | (component >> (2 * bits - 8));
}

export function dacColours({ state: { vga, bochs } }: Vga): number[] {
  const bits = dacBits(bochs);
  return Array.from({ length: DAC_COLOURS }, (_, index) => {
    const at = (index & vga.dacMask) * DAC_COMPONENTS;
    return (
      (widen(vga.dac[at], bits) << 16) | (widen(vga.dac[at + 1], bits) << 8) | widen(vga.dac[at + 2], bits)
    );
  });
}

/** The colour select register supplies the DAC index's top two bits, or its top four. */
export function sixteenColours(vga: Vga): number[] {
  const { attribute } = vga.state.vga;
  const dac = dacColours(vga);
  const selected = attribute[ATTRIBUTE.mode] & ATTRIBUTE_MODE.selectsBits54 ? 0xf0 : 0xc0;
  const high = (attribute[ATTRIBUTE.colourSelect] << 4) & selected;
  const enabled = attribute[ATTRIBUTE.planeEnable] & ALL_PLANES;
  return Array.from(
    { length: PALETTE_COLOURS },
    (_, value) => dac[high | (attribute[value & enabled] & ~selected)],
  );
}
