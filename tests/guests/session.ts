/** Runs test guests in a Session, which keeps their past. */
import { Session } from '../../emulator-worker/session/session.ts';
import { prepareMachine } from '../../emulator-worker/session/settings.ts';

/** `options` are `Settings`, and also `input` (text for COM1) and `history` (the session's option). */
export async function startSession(image, { input = '', history, ...settings } = {}) {
  const guest = {
    /** All channels together, a character for each byte. */
    output: '',
    session: new Session(await prepareMachine({ image, ...settings }), {
      paced: false,
      history,
      output(batch) {
        for (const { bytes } of batch) guest.output += Buffer.from(bytes).toString('latin1');
      },
    }),

    type(text, channel = 'com1') {
      guest.session.send({ kind: 'bytes', channel, bytes: new TextEncoder().encode(text) });
    },
  };
  if (input) guest.type(input);
  return guest;
}
