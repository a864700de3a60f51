import type { CodeSize } from './decode/instruction.ts';

/** All of the processor's state that a translation takes for granted. */
export interface Mode {
  readonly codeSize: CodeSize;
  /** The bytes of the stack pointer that count. */
  readonly stackSize: CodeSize;
  readonly cpl: number;
  /** Selectors name descriptors: neither real nor virtual-8086 mode. */
  readonly protectedMode: boolean;
  readonly virtual8086: boolean;
  /** CS has base 0 and no limit to check. */
  readonly flatCode: boolean;
  /** So have DS, ES and SS, and they can be written. */
  readonly flatData: boolean;
  readonly alignmentCheck: boolean;
  /** CR0.EM, CR0.TS and CR4.OSFXSR. */
  readonly emulateFpu: boolean;
  readonly taskSwitched: boolean;
  readonly sseEnabled: boolean;
}

/** A mode as one small number. The low two bits are the CPL. */
export const MODE = {
  cpl: 3,
  code32: 1 << 2,
  code64: 1 << 3,
  stack32: 1 << 4,
  protectedMode: 1 << 5,
  virtual8086: 1 << 6,
  flatCode: 1 << 7,
  flatData: 1 << 8,
  alignmentCheck: 1 << 9,
  emulateFpu: 1 << 10,
  taskSwitched: 1 << 11,
  sseEnabled: 1 << 12,
} as const;

export const MODE_BITS = 13;

export function modeOf(key: number): Mode {
  const has = (bit: number): boolean => (key & bit) !== 0;
  const size = (wide: number): CodeSize => {
    if (has(MODE.code64)) return 8;
    return has(wide) ? 4 : 2;
  };
  return {
    codeSize: size(MODE.code32),
    stackSize: size(MODE.stack32),
    cpl: key & MODE.cpl,
    protectedMode: has(MODE.protectedMode),
    virtual8086: has(MODE.virtual8086),
    flatCode: has(MODE.flatCode),
    flatData: has(MODE.flatData),
    alignmentCheck: has(MODE.alignmentCheck),
    emulateFpu: has(MODE.emulateFpu),
    taskSwitched: has(MODE.taskSwitched),
    sseEnabled: has(MODE.sseEnabled),
  };
}
