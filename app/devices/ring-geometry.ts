/** Where the cells of a ring lie. Angles are in turns, clockwise from the top. */

export interface Point {
  readonly x: number;
  readonly y: number;
}

export interface Arc {
  readonly from: number;
  readonly to: number;
}

/** What stands for the slots that are not drawn. */
const GAP = 0.1;

export function pointAt(radius: number, turns: number): Point {
  const angle = 2 * Math.PI * turns;
  const round = (value: number): number => Math.round(value * 100) / 100 + 0;
  return { x: round(radius * Math.sin(angle)), y: round(-radius * Math.cos(angle)) };
}

/** An arc for each cell. If the ring has more slots than cells, they leave a gap at the top. */
export function cellArcs(cells: number, slots: number): Arc[] {
  const gap = slots > cells ? GAP : 0;
  const edge = (cell: number): number => gap / 2 + (cell * (1 - gap)) / cells;
  return Array.from({ length: cells }, (_, cell) => ({ from: edge(cell), to: edge(cell + 1) }));
}

/** The outline of a cell. Each edge is two arcs, since SVG cannot draw a whole circle as one. */
export function cellPath(inner: number, outer: number, { from, to }: Arc): string {
  const at = (radius: number, turns: number): string => Object.values(pointAt(radius, turns)).join(' ');
  const arc = (radius: number, end: number, clockwise: 0 | 1): string =>
    [(from + to) / 2, end]
      .map((turns) => `A${radius} ${radius} 0 0 ${clockwise} ${at(radius, turns)}`)
      .join('');
  return `M${at(outer, from)}${arc(outer, to, 1)}L${at(inner, to)}${arc(inner, from, 0)}Z`;
}
