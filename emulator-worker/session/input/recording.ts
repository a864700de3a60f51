/** The input log as text. With the same image and settings it takes another machine to the same state. */
import { bytesToHex, hexToBytes } from '@noble/hashes/utils';
import * as v from 'valibot';
import { BadImage } from '../../boot/bad-image.ts';
import { instant, quadword } from '../../devices/device.ts';
import { MAX_INPUT_LOG_BYTES } from '../../limits.ts';
import { INPUT_CHANNELS } from '../../machine/board.ts';
import { isBefore, stampOf } from '../history/stamp.ts';
import type { Session } from '../session.ts';
import { fromJson, toJson } from '../tagged-json.ts';
import type { Input } from './input.ts';
import { EDITABLE_REGISTERS } from './set-register.ts';

const VERSION = 1;
/** Two digits a byte, and room to spare. */
const MAX_CHARACTERS = 3 * MAX_INPUT_LOG_BYTES;

const bytes = v.instance(Uint8Array);
const input: v.GenericSchema<Input> = v.variant('kind', [
  v.strictObject({ kind: v.literal('bytes'), channel: v.picklist(INPUT_CHANNELS), bytes }),
  v.strictObject({ kind: v.literal('key'), code: v.string(), down: v.boolean() }),
  v.strictObject({ kind: v.literal('resize'), columns: v.number(), rows: v.number() }),
  v.strictObject({ kind: v.literal('write-memory'), address: instant, bytes }),
  v.strictObject({
    kind: v.literal('set-register'),
    cpu: instant,
    name: v.picklist(EDITABLE_REGISTERS),
    value: v.pipe(v.bigint(), v.minValue(0n), v.maxValue(2n ** 128n - 1n)),
  }),
  v.strictObject({ kind: v.literal('flush-tlb'), cpu: instant, address: v.optional(quadword) }),
]);
const stamp = { at: instant, waited: instant };
const recording = v.pipe(
  v.strictObject({
    version: v.literal(VERSION),
    entries: v.array(v.strictObject({ ...stamp, input })),
    end: v.strictObject(stamp),
  }),
  v.check(({ entries, end }) =>
    entries.every((entry, index) => {
      const next = entries.at(index + 1) ?? end;
      return !isBefore(next, entry) && next.waited >= entry.waited;
    }),
  ),
);

/** All input up to the machine's present. Undefined if the oldest has been forgotten. */
export function exportRecording({ timeline: { inputs, machine } }: Session): string | undefined {
  if (inputs.forgotten > 0) return undefined;
  return toJson({ version: VERSION, entries: inputs.past, end: stampOf(machine) }, bytesToHex);
}

function parse(text: string): v.InferOutput<typeof recording> {
  if (text.length > MAX_CHARACTERS) throw new BadImage('The recorded input is too long.');
  try {
    const parsed = fromJson(text, (digits) => hexToBytes(v.parse(v.string(), digits)));
    if (v.parse(v.object({ version: instant }), parsed).version <= VERSION) return v.parse(recording, parsed);
  } catch (error) {
    throw new BadImage('The recorded input is damaged.', { cause: error });
  }
  throw new BadImage('The input was recorded by a newer Longmode.');
}

/**
 * Makes a recording the future of a session that has not run or had input yet: `goTo(session.latest)` then
 * replays it at full speed, and `run` at the guest's pace. Throws `BadImage` for text that is no recording.
 */
export function importRecording(session: Session, text: string): void {
  const { entries, end } = parse(text);
  session.timeline.expect(entries, end);
}
