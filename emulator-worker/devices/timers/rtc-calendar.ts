/** The date, time and alarm bytes of the real-time clock, in whichever format its register B names. */
import { fromBcd, toBcd } from './bcd.ts';

const FIELD = {
  second: 0,
  minute: 2,
  hour: 4,
  weekday: 6,
  day: 7,
  month: 8,
  year: 9,
  century: 0x32,
} as const;
const ALARM = { second: 1, minute: 3, hour: 5 } as const;
/** An alarm byte with its top two bits set matches any value. */
const ALARM_ANY = 0xc0;
export const REGISTER_B = 0x0b;
export const FORMAT = { hours24: 0x02, binary: 0x04 } as const;
const AFTERNOON = 0x80;

const MINUTE = 60;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const MILLISECONDS = 1000;

export class Calendar {
  private readonly cmos: Uint8Array;

  constructor(cmos: Uint8Array) {
    this.cmos = cmos;
  }

  /** Sunday is day 1. */
  set(date: Date, weekday: number = date.getUTCDay() + 1): void {
    const hour = date.getUTCHours();
    const hours24 = this.cmos[REGISTER_B] & FORMAT.hours24;
    this.put(FIELD.second, date.getUTCSeconds());
    this.put(FIELD.minute, date.getUTCMinutes());
    this.put(FIELD.hour, hours24 ? hour : hour % 12 || 12);
    if (!hours24 && hour >= 12) this.cmos[FIELD.hour] |= AFTERNOON;
    this.put(FIELD.weekday, weekday);
    this.put(FIELD.day, date.getUTCDate());
    this.put(FIELD.month, date.getUTCMonth() + 1);
    this.put(FIELD.year, date.getUTCFullYear() % 100);
    this.put(FIELD.century, Math.floor(date.getUTCFullYear() / 100) % 100);
  }

  /** The day of the week is a counter of its own: the chip does not work it out from the date. */
  advance(seconds: number): void {
    const sinceMidnight = this.sinceMidnight + seconds;
    const date = new Date(0);
    date.setUTCFullYear(
      100 * this.get(FIELD.century) + this.get(FIELD.year),
      this.get(FIELD.month) - 1,
      this.get(FIELD.day),
    );
    const weekday = (this.get(FIELD.weekday) + Math.floor(sinceMidnight / DAY)) % 7 || 7;
    this.set(new Date(date.getTime() + sinceMidnight * MILLISECONDS), weekday);
  }

  /** How many updates from now the time next matches the alarm; null if it never can. */
  secondsToAlarm(): number | null {
    const { cmos, sinceMidnight } = this;
    const fields = [
      { any: cmos[ALARM.hour] >= ALARM_ANY, wanted: this.hourAt(ALARM.hour), unit: HOUR, range: 24 },
      { any: cmos[ALARM.minute] >= ALARM_ANY, wanted: this.get(ALARM.minute), unit: MINUTE, range: 60 },
      { any: cmos[ALARM.second] >= ALARM_ANY, wanted: this.get(ALARM.second), unit: 1, range: 60 },
    ].filter(({ any }) => !any);
    if (fields.some(({ wanted, range }) => wanted >= range)) return null;
    // Skip to the next hour, minute or second until none of them is wrong.
    for (let time = sinceMidnight + 1; ; ) {
      const wrong = fields.find(({ wanted, unit, range }) => Math.floor(time / unit) % range !== wanted);
      if (!wrong) return time - sinceMidnight;
      time += wrong.unit - (time % wrong.unit);
    }
  }

  private get sinceMidnight(): number {
    return this.hourAt(FIELD.hour) * HOUR + this.get(FIELD.minute) * MINUTE + this.get(FIELD.second);
  }

  private hourAt(index: number): number {
    const stored = this.cmos[index];
    if (this.cmos[REGISTER_B] & FORMAT.hours24) return this.decode(stored);
    return (this.decode(stored & ~AFTERNOON) % 12) + (stored & AFTERNOON ? 12 : 0);
  }

  private get(index: number): number {
    return this.decode(this.cmos[index]);
  }

  private decode(stored: number): number {
    return this.cmos[REGISTER_B] & FORMAT.binary ? stored : fromBcd(stored);
  }

  private put(index: number, value: number): void {
    this.cmos[index] = this.cmos[REGISTER_B] & FORMAT.binary ? value : toBcd(value);
  }
}
