/** The emulator, for programs that run a machine themselves. The page goes through worker.ts instead. */
export { BadImage } from './boot/index.ts';
export { Disk } from './devices/disk/disk.ts';
export type { Channel, InputChannel } from './machine/board.ts';
export { type Engine, Machine, type MachineOptions, type RunRequest, type Stop } from './machine/machine.ts';
export { describeOutcome, type Outcome } from './session/outcome.ts';
export { Session, type SessionOptions } from './session/session.ts';
export { prepareMachine, type Settings } from './session/settings.ts';
