/** The interrupt controllers and the timer, set up as every BIOS leaves them. */
import { IRQ, PORT } from '../../devices/pc-layout.ts';
import { LEVEL_TRIGGERED_IRQS } from '../tables/hardware.ts';
import type { Platform } from './platform.ts';

/** IBM put the first PIC's vectors where Intel had reserved room for exceptions. Kernels have to move them. */
export const PIC_VECTORS = { master: 0x08, slave: 0x70 } as const;
export const END_OF_INTERRUPT = 0x20;

const ICW1_CASCADED = 0x11;
const ICW4_8086 = 0x01;
/** The timer, the keyboard, the cascade, the floppy, the RTC, the mouse, the FPU and the first IDE channel. */
const UNMASKED_IRQS = [IRQ.timer, IRQ.keyboard, IRQ.cascade, 6, IRQ.rtc, IRQ.mouse, 13, 14];

const PIT_CONTROL = PORT.pit + 3;
/** Counter 0 as a rate generator. A count of zero stands for 65536, which gives 18.2 Hz. */
const SYSTEM_TIMER = 0x34;

function bitsOf(irqs: readonly number[]): number {
  return irqs.reduce((bits, irq) => bits | (1 << irq), 0);
}

export function setUpChipset(pc: Platform): void {
  const masked = ~bitsOf(UNMASKED_IRQS);
  const level = bitsOf(LEVEL_TRIGGERED_IRQS);
  pc.out(PORT.masterPic, ICW1_CASCADED);
  pc.out(PORT.masterPic + 1, PIC_VECTORS.master, 1 << IRQ.cascade, ICW4_8086, masked);
  pc.out(PORT.slavePic, ICW1_CASCADED);
  pc.out(PORT.slavePic + 1, PIC_VECTORS.slave, IRQ.cascade, ICW4_8086, masked >> 8);
  pc.out(PORT.edgeLevelControl + 1, level >> 8);

  pc.out(PIT_CONTROL, SYSTEM_TIMER);
  pc.out(PORT.pit, 0, 0);
}
