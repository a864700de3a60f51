/** Where a PC keeps its fixed devices. The board wires them here, and the firmware's tables say the same. */

export const PORT = {
  masterPic: 0x20,
  pit: 0x40,
  keyboardData: 0x60,
  systemControlB: 0x61,
  keyboardCommand: 0x64,
  rtc: 0x70,
  systemControlA: 0x92,
  slavePic: 0xa0,
  testDevice: 0xe0,
  debugOutput: 0xe9,
  debugExit: 0xf4,
  bochsVideo: 0x1ce,
  com2: 0x2f8,
  parallel: 0x378,
  vga: 0x3b0,
  com1: 0x3f8,
  edgeLevelControl: 0x4d0,
  firmwareConfig: 0x510,
  powerManagement: 0x600,
  resetControl: 0xcf9,
  testInterrupts: 0x2000,
} as const;

export const IRQ = {
  timer: 0,
  keyboard: 1,
  cascade: 2,
  com2: 3,
  com1: 4,
  parallel: 7,
  rtc: 8,
  acpi: 9,
  mouse: 12,
  floatError: 13,
} as const;

export const ISA_IRQ_COUNT = 16;
export const IO_APIC_PINS = 24;

export const ADDRESS = {
  vgaWindow: 0xa0000,
  framebuffer: 0xfd000000,
  ioApic: 0xfec00000,
  hpet: 0xfed00000,
  localApic: 0xfee00000,
  testMemory: 0xff000000,
} as const;

/** MP specification 5.3: the PICs' output takes pin 0, so the timer moves to the pin of the cascade. */
export function ioApicPinOf(irq: number): number {
  return irq === IRQ.timer ? IRQ.cascade : irq;
}
