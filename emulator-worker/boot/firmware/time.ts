/** The tick of IRQ 0, the clock calls of INT 1Ah, and the waits of INT 15h. */
import { RFLAGS } from '../../arch/registers.ts';
import { fromBcd } from '../../devices/timers/bcd.ts';
import { BDA, byte } from './bios-data.ts';
import { type Call, chosenBy, type Service, unsupported } from './call.ts';
import { CMOS, RTC_BIT, readCmos, setRtcControl, writeCmos } from './cmos.ts';
import { pciService } from './pci.ts';
import { farAddress, type Platform } from './platform.ts';
import { countPoll } from './polling.ts';

const TICKS_PER_DAY = 0x1800b0;
const SECONDS_PER_DAY = 24 * 60 * 60;
/** The RTC's usual 1024 Hz. */
const PERIODIC = { rate: 0x26, microseconds: 976 } as const;
const WAIT_OVER = 0x80;

type Fields = readonly (readonly [register: 'ch' | 'cl' | 'dh' | 'dl', cmos: number])[];

const TIME: Fields = [
  ['ch', CMOS.hour],
  ['cl', CMOS.minute],
  ['dh', CMOS.second],
];
const ALARM: Fields = [
  ['ch', CMOS.alarmHour],
  ['cl', CMOS.alarmMinute],
  ['dh', CMOS.alarmSecond],
];
const DATE: Fields = [
  ['ch', CMOS.century],
  ['cl', CMOS.year],
  ['dh', CMOS.month],
  ['dl', CMOS.day],
];

function load(call: Call, pc: Platform, fields: Fields): void {
  for (const [register, cmos] of fields) call.succeed({ [register]: readCmos(pc, cmos) });
}

function store(call: Call, pc: Platform, fields: Fields): void {
  for (const [register, cmos] of fields) writeCmos(pc, cmos, call.get(register));
  call.succeed();
}

function countInCxDx(call: Call): number {
  return call.get('cx') * 0x10000 + call.get('dx');
}

/** The tick count is the time of day. */
export function setUpTime(pc: Platform): void {
  const seconds = TIME.reduce((total, [, cmos]) => total * 60 + fromBcd(readCmos(pc, cmos)), 0);
  pc.set(BDA.ticks, Math.floor((seconds * TICKS_PER_DAY) / SECONDS_PER_DAY));
}

export const timerInterrupt: Service = (_call, pc) => {
  const ticks = pc.get(BDA.ticks) + 1;
  pc.set(BDA.ticks, ticks < TICKS_PER_DAY ? ticks : 0);
  if (ticks >= TICKS_PER_DAY) pc.set(BDA.passedMidnight, 1);
};

function cancelEventWait(pc: Platform): void {
  pc.set(BDA.waitActive, 0);
  setRtcControl(pc, RTC_BIT.periodic, false);
}

export const rtcInterrupt: Service = (call, pc) => {
  const events = readCmos(pc, CMOS.control) & readCmos(pc, CMOS.events);
  call.setFlag(RFLAGS.CF, (events & RTC_BIT.alarm) !== 0);
  if (!(events & RTC_BIT.periodic) || !pc.get(BDA.waitActive)) return;
  const left = pc.get(BDA.waitMicroseconds) - PERIODIC.microseconds;
  pc.set(BDA.waitMicroseconds, Math.max(left, 0));
  if (left >= 0) return;
  pc.setBits(byte(farAddress(pc.get(BDA.waitFlagPointer))), WAIT_OVER, true);
  cancelEventWait(pc);
};

/** INT 15h, 83h: returns at once, and marks the byte at ES:BX after CX:DX microseconds. AL = 1 cancels that. */
export const eventWait: Service = (call, pc) => {
  if (call.get('al') === 1) cancelEventWait(pc);
  else if (pc.get(BDA.waitActive)) return call.fail();
  else {
    pc.set(BDA.waitActive, 1);
    pc.set(BDA.waitFlagPointer, (call.get('es') << 16) | call.get('bx'));
    pc.set(BDA.waitMicroseconds, countInCxDx(call));
    writeCmos(pc, CMOS.rate, PERIODIC.rate);
    setRtcControl(pc, RTC_BIT.periodic, true);
  }
  return call.succeed();
};

/** INT 15h, 86h. */
export const wait: Service = (call) => {
  if (call.hasWaited(countInCxDx(call))) call.succeed({ ah: 0 });
};

const readTicks: Service = (call, pc) => {
  const ticks = pc.get(BDA.ticks);
  call.succeed({ ax: pc.get(BDA.passedMidnight), cx: ticks >>> 16, dx: ticks });
  pc.set(BDA.passedMidnight, 0);
  countPoll(pc);
};

const setTicks: Service = (call, pc) => {
  pc.set(BDA.ticks, countInCxDx(call));
  pc.set(BDA.passedMidnight, 0);
  call.succeed({ ah: 0 });
};

const readTime: Service = (call, pc) => {
  load(call, pc, TIME);
  countPoll(pc);
  call.set({ dl: readCmos(pc, CMOS.control) & RTC_BIT.daylightSaving });
};

const setTime: Service = (call, pc) => {
  store(call, pc, TIME);
  setRtcControl(pc, RTC_BIT.daylightSaving, (call.get('dl') & 1) === 1);
};

const setAlarm: Service = (call, pc) => {
  if (readCmos(pc, CMOS.control) & RTC_BIT.alarm) return call.fail();
  store(call, pc, ALARM);
  readCmos(pc, CMOS.events);
  return setRtcControl(pc, RTC_BIT.alarm, true);
};

const cancelAlarm: Service = (call, pc) => {
  setRtcControl(pc, RTC_BIT.alarm, false);
  call.succeed();
};

export const timeService = chosenBy(
  'ah',
  {
    0x00: readTicks,
    0x01: setTicks,
    0x02: readTime,
    0x03: setTime,
    0x04: (call, pc) => load(call, pc, DATE),
    0x05: (call, pc) => store(call, pc, DATE),
    0x06: setAlarm,
    0x07: cancelAlarm,
    0xb1: pciService,
  },
  unsupported,
);
