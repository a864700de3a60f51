import type { ReactNode } from 'react';
import type { RingsView, SlotView } from '../../emulator-worker/inspect/devices/virtqueues.ts';
import { type Arc, cellArcs, cellPath, pointAt } from './ring-geometry.ts';

/** The inner and outer radius of each, and where the numbers of the slots go. */
const RADII = { used: [44, 65], available: [67, 88] } as const;
const LABELS = 97;
const EXTENT = 108;
type Ring = keyof typeof RADII;

function describe(ring: Ring, { slot, state, head, usedId, usedLength }: SlotView): string {
  if (ring === 'available')
    return `available.ring[${slot}]: ${state === 'empty' ? 'free' : `the chain at descriptor ${head}`}`;
  return `used.ring[${slot}]: ${state === 'used' ? `the chain at descriptor ${usedId}, ${usedLength} bytes written` : 'not yet used'}`;
}

function Cell({ ring, slot, arc }: { ring: Ring; slot: SlotView; arc: Arc }): ReactNode {
  const [inner, outer] = RADII[ring];
  const state = ring === 'used' && slot.state === 'pending' ? 'empty' : slot.state;
  return (
    <g className="cell" data-ring={ring} data-state={state}>
      <title>{describe(ring, slot)}</title>
      <path d={cellPath(inner, outer, arc)} />
      {state !== 'empty' && (
        <text {...pointAt((inner + outer) / 2, (arc.from + arc.to) / 2)}>
          {ring === 'used' ? slot.usedId : slot.head}
        </text>
      )}
    </g>
  );
}

/** A bar across a ring, before the slot that is filled next. */
function Index({ ring, arc }: { ring: Ring; arc: Arc | undefined }): ReactNode {
  if (!arc) return null;
  const [from, to] = RADII[ring].map((radius) => pointAt(radius, arc.from));
  return <line className="index" data-ring={ring} x1={from.x} y1={from.y} x2={to.x} y2={to.y} />;
}

/** The available ring outside, the used ring inside. Each cell holds the first descriptor of a chain. */
export function Rings({ rings, size }: { rings: RingsView; size: number }): ReactNode {
  const { slots, availableIndex, usedIndex, pending } = rings;
  const arcs = cellArcs(slots.length, size);
  const arcOf = (index: number): Arc | undefined =>
    arcs[slots.findIndex(({ slot }) => slot === index % size)];
  const label = `Rings of ${size} entries: available index ${availableIndex}, used index ${usedIndex}, ${pending} pending`;
  return (
    <svg
      className="rings"
      viewBox={`${-EXTENT} ${-EXTENT} ${2 * EXTENT} ${2 * EXTENT}`}
      role="img"
      aria-label={label}
    >
      {slots.map((slot, position) => (
        <g key={slot.slot}>
          <Cell ring="available" slot={slot} arc={arcs[position]} />
          <Cell ring="used" slot={slot} arc={arcs[position]} />
          <text className="slot" {...pointAt(LABELS, (arcs[position].from + arcs[position].to) / 2)}>
            {slot.slot}
          </text>
        </g>
      ))}
      {size > slots.length && (
        <text className="slot" {...pointAt(RADII.available[0], 0)}>
          +{size - slots.length}
        </text>
      )}
      <Index ring="available" arc={arcOf(availableIndex)} />
      <Index ring="used" arc={arcOf(usedIndex)} />
      <g className="counts">
        <text data-ring="available" y={-9}>
          avail {availableIndex}
        </text>
        <text data-ring="used" y={9}>
          used {usedIndex}
        </text>
      </g>
    </svg>
  );
}
