/**
 * Boot menus count their seconds down in a loop that asks for a key or the time. At a nanosecond an instruction
 * that is a million calls a second, far more than a host can make. So a guest that does nothing else is taken
 * to be waiting, and each of its polls lets some guest time pass.
 */
import { EXTENDED } from './bios-data.ts';
import type { Service } from './call.ts';
import type { Platform } from './platform.ts';

/** DOS looks for Ctrl-C before each character that it prints, and must not be slowed. */
const FREE_POLLS = 32;
const POLL_NANOSECONDS = 500_000;

export function countPoll(pc: Platform): void {
  const polls = pc.get(EXTENDED.polls);
  if (polls < FREE_POLLS) pc.set(EXTENDED.polls, polls + 1);
  else pc.idle(POLL_NANOSECONDS);
}

/** For a service whose use shows that the guest is at work. */
export function endsPolling(service: Service): Service {
  return (call, pc) => {
    pc.set(EXTENDED.polls, 0);
    service(call, pc);
  };
}
