/** The ROM's entry points: real code, so that a guest can hook a vector and pass calls on. */
import { PORT } from '../../devices/pc-layout.ts';
import { concat } from '../bytes.ts';
import { FRAME, OUTCOME } from './call.ts';
import { END_OF_INTERRUPT, PIC_VECTORS } from './chipset.ts';
import { BOOT_SECTOR, FIRMWARE_PORT, ROM } from './layout.ts';
import { HARD_RESET } from './platform.ts';
import {
  CONDITION,
  type Code,
  callAsInterrupt,
  jumpBack,
  jumpNear,
  jumpTo,
  op,
  unless,
} from './real-mode-code.ts';

export const INT = {
  nmi: 0x02,
  timerIrq: 0x08,
  keyboardIrq: 0x09,
  video: 0x10,
  equipment: 0x11,
  memorySize: 0x12,
  disk: 0x13,
  serial: 0x14,
  system: 0x15,
  keyboard: 0x16,
  printer: 0x17,
  noBoot: 0x18,
  bootstrap: 0x19,
  time: 0x1a,
  userBreak: 0x1b,
  userTick: 0x1c,
  userAlarm: 0x4a,
  rtcIrq: 0x70,
  fpuIrq: 0x75,
} as const;

/** Where the PC/AT had them. Some programs jump straight there. */
const SERVICE_ENTRIES = new Map<number, number>([
  [INT.disk, 0xfe3fe],
  [INT.serial, 0xfe739],
  [INT.keyboard, 0xfe82e],
  [INT.printer, 0xfefd2],
  [INT.video, 0xff065],
  [INT.memorySize, 0xff841],
  [INT.equipment, 0xff84d],
  [INT.system, 0xff859],
  [INT.time, 0xffe6e],
]);
const ENTRY = { keyboardIrq: 0xfe987, timerIrq: 0xffea5, nothing: 0xfff53 } as const;

/** Programs poll these with interrupts off, and count on the BIOS to let keys and ticks in. */
const LETS_INTERRUPTS_IN: readonly number[] = [INT.keyboard, INT.time];
const KEYBOARD_INTERCEPT = 0x4f;
const VBE_WINDOW_FUNCTION = 0x4f05;
const FPU_ACKNOWLEDGE_PORT = 0xf0;
const IRQS_PER_PIC = 8;

const interruptWindow = concat([op.sti, op.nop, op.cli]);
const halt = concat([op.cli, op.hlt, jumpBack(2)]);

/** Builds the frame that `Call` reads, and offers it to the port until the service is done. */
function gateway(): Code {
  const turn = concat([
    op.movAxSs,
    op.shlEax16,
    op.movAxSp,
    op.movDx(FIRMWARE_PORT),
    op.outDxEax,
    op.cmpByteAtBp(FRAME.outcome.address, OUTCOME.again),
    unless(CONDITION.noCarry, op.popad, op.popEs, op.popDs, op.addSp2, op.iret),
    unless(CONDITION.equal, op.sti, op.hlt),
    interruptWindow,
  ]);
  return concat([op.pushDs, op.pushEs, op.pushad, op.movBpSp, turn, jumpBack(turn.length)]);
}

function endInterrupt(...controllers: number[]): Code {
  return concat([op.pushAx, op.movAl(END_OF_INTERRUPT), ...controllers.map(op.outAl), op.popAx, op.iret]);
}

export interface RomCode {
  /** By physical address. */
  readonly pieces: Map<number, Code>;
  /** The physical address of each vector's handler. */
  readonly handlerOf: (vector: number) => number;
}

export function romCode(): RomCode {
  const pieces = new Map<number, Code>();
  const handlers = new Map<number, number>();
  let next: number = ROM.code;
  const at = (address: number, ...code: Code[]): number => {
    pieces.set(address, concat(code));
    return address;
  };
  const anywhere = (...code: Code[]): number => {
    const address = at(next, ...code);
    next += concat(code).length;
    return address;
  };

  const toServices = jumpTo(anywhere(gateway()));
  const callService = (vector: number): Code => callAsInterrupt(anywhere(op.push(vector), toServices));
  for (const [vector, address] of SERVICE_ENTRIES) {
    const before = LETS_INTERRUPTS_IN.includes(vector) ? [interruptWindow] : [];
    handlers.set(vector, at(address, ...before, op.push(vector), toServices));
  }

  const endMaster = endInterrupt(PORT.masterPic);
  const endBoth = endInterrupt(PORT.slavePic, PORT.masterPic);
  const [unusedMaster, unusedSlave] = [anywhere(endMaster), anywhere(endBoth)];
  for (let irq = 0; irq < IRQS_PER_PIC; irq++) {
    handlers.set(PIC_VECTORS.master + irq, unusedMaster).set(PIC_VECTORS.slave + irq, unusedSlave);
  }

  // The services of IRQs 1 and 8 set the carry flag when the user's hook is due.
  const withHook = (vector: number, hook: number): Code =>
    concat([op.clc, callService(vector), unless(CONDITION.noCarry, op.int(hook))]);
  const takeKey = concat([
    op.inAl(PORT.keyboardData),
    op.movAh(KEYBOARD_INTERCEPT),
    op.stc,
    op.int(INT.system),
    unless(CONDITION.noCarry, withHook(INT.keyboardIrq, INT.userBreak)),
  ]);
  const freshStack = concat([
    op.cli,
    op.cld,
    op.movAx(0),
    op.movDsAx,
    op.movEsAx,
    op.movSsAx,
    op.movEsp(BOOT_SECTOR),
  ]);
  const bootstrap = anywhere(freshStack, callService(INT.bootstrap), op.int(INT.noBoot));
  handlers
    .set(INT.timerIrq, at(ENTRY.timerIrq, callService(INT.timerIrq), op.int(INT.userTick), endMaster))
    .set(INT.keyboardIrq, at(ENTRY.keyboardIrq, op.pushAx, takeKey, op.popAx, endMaster))
    .set(INT.rtcIrq, anywhere(withHook(INT.rtcIrq, INT.userAlarm), endBoth))
    .set(
      INT.fpuIrq,
      anywhere(op.outAl(FPU_ACKNOWLEDGE_PORT), callAsInterrupt(unusedSlave), op.int(INT.nmi), op.iret),
    )
    .set(INT.bootstrap, at(ROM.bootstrap, jumpNear(ROM.bootstrap, bootstrap)))
    .set(INT.noBoot, anywhere(callService(INT.noBoot), halt));

  at(ENTRY.nothing, op.iret);
  at(ROM.halt, halt);
  at(ROM.vbeWindow, op.movAx(VBE_WINDOW_FUNCTION), op.int(INT.video), op.retf);
  // The power-on work is done from outside, so code that gets here resets the machine to have it done.
  at(ROM.post, op.movDx(PORT.resetControl), op.movAl(HARD_RESET), op.outDxAl, halt);
  at(ROM.resetVector, jumpTo(ROM.post));
  return { pieces, handlerOf: (vector) => handlers.get(vector) ?? ENTRY.nothing };
}
