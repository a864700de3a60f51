/** Runs test guests on a Machine, with no pacing and a budget of instructions. */
import { planBoot, withBootMedium } from '../../emulator-worker/boot/index.ts';
import { MIB } from '../../emulator-worker/bus/ram.ts';
import { Machine } from '../../emulator-worker/machine/machine.ts';

export const ENGINES = ['interpreter', 'compiled'] as const;

const SLICE = 200_000;
/** In a slice that long, an idle guest's timers go on, but it does not run ahead of what the test types. */
const SLICE_WAIT_NS = 1_000_000;
const BUDGET_NS = 2_000_000_000;

/** `options` are the Machine's, and also `initrd`, `commandLine` and `input` (text for COM1). */
export async function startGuest(
  image,
  { initrd, commandLine, input = '', memoryMiB = 128, ...options } = {},
) {
  const boot = await planBoot(image, { initrd, commandLine, memoryBytes: memoryMiB * MIB });
  const guest = {
    /** All channels together, a character for each byte. */
    output: '',
    channels: {},
    machine: new Machine({
      ...withBootMedium(boot, options),
      memoryMiB,
      boot,
      output(channel, bytes) {
        const text = Buffer.from(bytes).toString('latin1');
        guest.output += text;
        guest.channels[channel] = (guest.channels[channel] ?? '') + text;
      },
    }),

    type(text, channel = 'com1') {
      guest.machine.sendInput(channel, new TextEncoder().encode(text));
    },

    /** Gives the stop, or a `slice` stop as soon as `until(output)` holds. Throws after `budget` ns of guest time. */
    async run({ until = () => false, budget = BUDGET_NS } = {}) {
      const { machine } = guest;
      const spent = () => machine.instructions + machine.clock.waited;
      for (const end = spent() + budget; spent() < end; ) {
        const stop = machine.run({ instructions: SLICE, wait: SLICE_WAIT_NS });
        if (stop.reason === 'stalled') await stop.ready;
        else if (stop.reason !== 'slice' || until(guest.output)) return stop;
      }
      const place = `0x${machine.cpus[0].rip.toString(16)}`;
      throw new Error(`The guest is still running, at ${place}. It printed:\n${guest.output.slice(-2000)}`);
    },
  };
  if (input) guest.type(input);
  return guest;
}

/** Boots an image and runs it to its stop. Takes the options of `startGuest` and of its `run`. */
export async function runGuest(image, { until, budget, ...options } = {}) {
  const guest = await startGuest(image, options);
  const stop = await guest.run({ until, budget });
  return { ...guest, stop };
}
