/** The real-time clock's registers, as the BIOS uses them. */
import { PORT } from '../../devices/pc-layout.ts';
import { type Platform, withBits } from './platform.ts';

export const CMOS = {
  second: 0x00,
  alarmSecond: 0x01,
  minute: 0x02,
  alarmMinute: 0x03,
  hour: 0x04,
  alarmHour: 0x05,
  day: 0x07,
  month: 0x08,
  year: 0x09,
  rate: 0x0a,
  control: 0x0b,
  events: 0x0c,
  century: 0x32,
} as const;

/** In the control register. The two interrupts have the same bits among the events. */
export const RTC_BIT = { daylightSaving: 0x01, alarm: 0x20, periodic: 0x40 } as const;

export function readCmos(pc: Platform, register: number): number {
  return pc.inIndexed(PORT.rtc, register);
}

export function writeCmos(pc: Platform, register: number, value: number): void {
  pc.outIndexed(PORT.rtc, register, value);
}

export function setRtcControl(pc: Platform, bit: number, on: boolean): void {
  writeCmos(pc, CMOS.control, withBits(readCmos(pc, CMOS.control), bit, on));
}
