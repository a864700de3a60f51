/** What each register held at the previous stop. */
import type { RegisterValue } from '../../emulator-worker/inspect/code/registers.ts';
import type { CpuView } from '../../emulator-worker/remote/services/debugger.ts';

type Stop = Pick<CpuView, 'at' | 'cpu' | 'running' | 'registers'>;

export interface Stops {
  readonly latest?: Stop;
  readonly previous?: Stop;
}

/** What is seen while the machine runs does not count, and another processor starts afresh. */
export function withView(stops: Stops, view: Stop): Stops {
  const { latest } = stops;
  if (view.running || (latest?.at === view.at && latest.cpu === view.cpu)) return stops;
  return { latest: view, previous: latest?.cpu === view.cpu ? latest : undefined };
}

/** The old values of the registers that differ, by name. A segment's hidden part counts. */
export function changesSince({ previous }: Stops, view: Stop): Map<string, RegisterValue> {
  if (!previous || view.running) return new Map();
  const now = new Map(
    Object.values(view.registers).flatMap((group) => group.map((register) => [register.name, register])),
  );
  const changed = Object.values(previous.registers)
    .flat()
    .filter(
      ({ name, value, note }) =>
        now.has(name) && (now.get(name)?.value !== value || now.get(name)?.note !== note),
    );
  return new Map(changed.map((register) => [register.name, register]));
}
