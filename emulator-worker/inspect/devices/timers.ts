/** The timers as sources of interrupts. */
import { ENTRY } from '../../devices/interrupts/apic-message.ts';
import { MODE } from '../../devices/interrupts/apic-timer.ts';
import type { LocalApic } from '../../devices/interrupts/local-apic.ts';
import { IRQ, ioApicPinOf } from '../../devices/pc-layout.ts';
import type { PowerManagement } from '../../devices/power-management.ts';
import type { Hpet } from '../../devices/timers/hpet.ts';
import { PIT_HERTZ, type PitSignals } from '../../devices/timers/pit.ts';
import type { Rtc } from '../../devices/timers/rtc.ts';
import { nanosecondsFor } from '../../devices/timers/ticks.ts';
import type { Machine } from '../../machine/machine.ts';
import { duration, type Silence, type Source } from './source.ts';

/** These two modes start on a rising edge of the gate, and counter 0 has its gate tied high. */
const GATED_MODES = [1, 5];

const REPLACED: Silence = {
  reason: 'the HPET has taken over its line (LEG_RT_CNF is set)',
  remedy: "clear that bit, or program the HPET's own timer",
  setting: ['hpet', 'configuration'],
};

function pitSilence({ mode, count, halfWritten, counting }: PitSignals): Silence | undefined {
  if (counting) return undefined;
  if (halfWritten) {
    return {
      reason: 'its control word asks for a count of two bytes, and only the first was written',
      remedy: 'write the low byte and then the high byte to port 0x40, with one outb each',
    };
  }
  if (count === null) {
    return {
      reason: 'a control word stopped counter 0, and no count has followed it',
      remedy: 'write the count to port 0x40 after the control word, low byte first',
    };
  }
  const does = GATED_MODES.includes(mode)
    ? 'waits for a gate signal that counter 0 never gets'
    : 'fires once, and it has';
  return {
    reason: `counter 0 is in mode ${mode}, which ${does}`,
    remedy:
      'use mode 2 or 3 for a steady tick (control word 0x34 or 0x36), or write a new count in each handler',
  };
}

function pitSource(signals: PitSignals, replaced: boolean): Source {
  const { mode, periodic, count, counting } = signals;
  const period = duration(nanosecondsFor(count ?? 0, PIT_HERTZ));
  const silence = replaced ? REPLACED : pitSilence(signals);
  return {
    name: 'PIT',
    title: 'the timer',
    kind: 'timer',
    irq: IRQ.timer,
    pin: ioApicPinOf(IRQ.timer),
    state: `mode ${mode}, ${counting ? `${periodic ? 'every' : 'once after'} ${period}` : 'stopped'}`,
    silence,
    coming: !silence,
    raised: false,
    setting: ['pit', 'counter'],
  };
}

function rtcSilence({ signals: { enabled, interrupting, counting } }: Rtc): Silence | undefined {
  if (enabled.length === 0) {
    return {
      reason: 'register B enables none of its interrupts',
      remedy: 'set bit 6 of register B for a periodic one',
    };
  }
  if (interrupting || counting) return undefined;
  return {
    reason: 'register A selects no rate, or stops the clock',
    remedy: 'write 0x26 to register A for 1,024 Hz',
  };
}

function rtcSource(rtc: Rtc, replaced: boolean): Source {
  const { enabled, interrupting, counting } = rtc.signals;
  return {
    name: 'RTC',
    title: 'the real-time clock',
    kind: 'timer',
    irq: IRQ.rtc,
    pin: IRQ.rtc,
    state: enabled.length > 0 ? `${enabled.join(', ')} interrupt` : 'keeps the time',
    silence: replaced ? REPLACED : rtcSilence(rtc),
    coming: counting && !replaced,
    raised: interrupting && !replaced,
    service: 'read register C (write 0x0c to port 0x70, then read port 0x71)',
    setting: ['rtc', 'enable'],
  };
}

/** Only the comparators that have been told to interrupt. */
function hpetSources({ signals: { enabled, comparators } }: Hpet): Source[] {
  const halted = { reason: 'its main counter is halted', remedy: 'set ENABLE_CNF, bit 0 at offset 0x10' };
  return comparators.flatMap(({ interrupts, route, period, active }, index): Source[] => {
    if (!interrupts) return [];
    const source: Source = {
      name: `HPET ${index}`,
      title: `the HPET's timer ${index}`,
      kind: 'timer',
      ...('irq' in route ? { irq: route.irq, pin: ioApicPinOf(route.irq) } : route),
      state: period === undefined ? 'one-shot' : `every ${duration(period)}`,
      silence: enabled ? undefined : halted,
      coming: enabled && !active,
      raised: enabled && active,
      service: `write bit ${index} to the status register at offset 0x20`,
      setting: ['hpet', 'configuration'],
    };
    return [source];
  });
}

function apicTimerSilence({ timer: { state } }: LocalApic): Silence {
  if (state.mode === MODE.tscDeadline) {
    return {
      reason: 'it is in TSC-deadline mode, and no deadline is set',
      remedy: 'write a new deadline to IA32_TSC_DEADLINE each time',
    };
  }
  if (state.initialCount === 0) {
    return {
      reason: 'its initial count is 0, which stops it',
      remedy: 'write the count to offset 0x380, after the LVT entry',
    };
  }
  return {
    reason: 'it is in one-shot mode, and has fired',
    remedy: 'set bit 17 of its LVT entry for a steady tick, or write the count again in each handler',
  };
}

function apicTimerSource(apic: LocalApic, cpu: number, { clock, cpus }: Machine): Source {
  const { state, divisor } = apic.timer;
  const periodic = state.mode === MODE.periodic;
  // A timer that nobody hears is not kept up to date, so its expiry may lie in the past.
  const counting = state.expiry !== null && (periodic || state.expiry > clock.now);
  const mode = state.mode === MODE.tscDeadline ? 'TSC deadline' : 'one-shot';
  const masked = (apic.state.localVectors.timer & ENTRY.masked) !== 0;
  const whose = cpus.length > 1 ? ` ${cpu}` : '';
  return {
    name: `APIC timer${whose}`,
    title: cpus.length > 1 ? `the CPU ${cpu} APIC timer` : 'the APIC timer',
    kind: 'timer',
    cpu,
    state: !counting ? 'stopped' : periodic ? `every ${duration(state.initialCount * divisor)}` : mode,
    silence: counting ? undefined : apicTimerSilence(apic),
    coming: counting,
    raised: false,
    setting: [`localApic${cpu}`, masked || state.initialCount > 0 ? 'count' : 'timer'],
  };
}

function powerSources({ signals: { interrupts, raised } }: PowerManagement): Source[] {
  const source: Source = {
    name: 'ACPI timer',
    title: 'the ACPI timer',
    kind: 'timer',
    irq: IRQ.acpi,
    pin: IRQ.acpi,
    state: 'interrupts on a carry',
    coming: !raised,
    raised,
    service: 'write TMR_STS, bit 0, to the PM1 status register',
    setting: ['power', 'enable'],
  };
  return interrupts ? [source] : [];
}

export function timerSources(machine: Machine): Source[] {
  const { timers, interrupts, power } = machine.board;
  const { pit, rtc, hpet } = timers;
  return [
    pitSource(pit.signals, hpet.replacesLegacyTimers),
    ...interrupts.localApics.map((apic, cpu) => apicTimerSource(apic, cpu, machine)),
    ...hpetSources(hpet),
    rtcSource(rtc, hpet.replacesLegacyTimers),
    ...powerSources(power),
  ];
}
