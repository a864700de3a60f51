/** A moment of a run that another machine, with the same image and settings, can be taken to. */
import { BadImage } from '../../boot/bad-image.ts';
import type { Session } from '../session.ts';
import { exportRecording, importRecording } from './recording.ts';

export interface Moment {
  /** Every input and edit so far. The text has a version of its own, so links need not know the kinds. */
  readonly recording: string;
  /** Instructions since power-on. */
  readonly at: number;
  readonly stateHash: string;
}

export interface Arrival {
  readonly outcome: 'same' | 'different' | 'interrupted';
  /** For the user. */
  readonly sentence: string;
}

/** Where the machine is, in its past too. Undefined if the oldest input has been forgotten. */
export function captureMoment(session: Session): Promise<Moment | undefined> {
  return session.exclusively(() => {
    const { machine } = session;
    const recording = exportRecording(session);
    if (recording === undefined) return undefined;
    return { recording, at: machine.instructions, stateHash: machine.stateHash() };
  });
}

/**
 * Replays at full speed, in a session that has not run or had input yet, and leaves it paused and usable whatever
 * the outcome. What the guest prints goes to the transcript only. `session.pause` interrupts it.
 */
export function replayMoment(session: Session, { recording, at, stateHash }: Moment): Promise<Arrival> {
  return session.exclusively(async (travel): Promise<Arrival> => {
    try {
      importRecording(session, recording);
    } catch (error) {
      if (!(error instanceof BadImage)) throw error;
      return { outcome: 'different', sentence: `${error.message} The machine is at its start instead.` };
    }
    await travel.goTo(session.timeline.latest);
    const { machine } = session;
    const [shared, reached] = [at, machine.instructions].map((count) => count.toLocaleString('en'));
    if (travel.cancelled && session.inPast) {
      const sentence = `The replay was stopped at instruction ${reached}, before the shared moment at ${shared}.`;
      return { outcome: 'interrupted', sentence };
    }
    if (machine.instructions === at && machine.stateHash() === stateHash)
      return { outcome: 'same', sentence: `This is the shared moment, at instruction ${shared}.` };
    const difference =
      machine.instructions === at
        ? `at instruction ${shared} the machine's state is another`
        : `it ended at instruction ${reached}, not ${shared}`;
    return {
      outcome: 'different',
      sentence: `The replay differs from the run that was shared: ${difference}. That run may have had other settings, or another release of Longmode.`,
    };
  });
}
