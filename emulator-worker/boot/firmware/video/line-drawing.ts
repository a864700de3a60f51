/** The characters that fill their cell and join their neighbours: boxes, blocks and shades. */

/** How many lines leave each character's middle: up, down, left, right. */
const BOXES = `
  │1100 ┤1110 ╡1120 ╢2210 ╖0210 ╕0120 ╣2220 ║2200 ╗0220 ╝2020 ╜2010 ╛1020 ┐0110 └1001
  ┴1011 ┬0111 ├1101 ─0011 ┼1111 ╞1102 ╟2201 ╚2002 ╔0202 ╩2022 ╦0222 ╠2202 ═0022 ╬2222
  ╧1022 ╨2011 ╤0122 ╥0211 ╙2001 ╘1002 ╒0102 ╓0201 ╫2211 ╪1122 ┘1010 ┌0101`;

const DOTS = 8;
const MIDDLE_DOT = 3;
const REACH = 2;

type Fill = (line: number, height: number) => number;

const FILLS: Readonly<Partial<Record<string, Fill>>> = {
  '░': (line) => (line & 1 ? 0x22 : 0x88),
  '▒': (line) => (line & 1 ? 0x55 : 0xaa),
  '▓': (line) => (line & 1 ? 0xdd : 0x77),
  '█': () => 0xff,
  '▌': () => 0xf0,
  '▐': () => 0x0f,
  '▄': (line, height) => (line < height / 2 ? 0 : 0xff),
  '▀': (line, height) => (line < height / 2 ? 0xff : 0),
};

/** A double line is a thick one with its middle taken out. `x` and `y` count from the middle of the cell. */
function isInked([up, down, left, right]: readonly number[], x: number, y: number): boolean {
  const arms = [
    { lines: up, along: -y, across: x, crossing: Math.max(left, right) },
    { lines: down, along: y, across: x, crossing: Math.max(left, right) },
    { lines: left, along: -x, across: y, crossing: Math.max(up, down) },
    { lines: right, along: x, across: y, crossing: Math.max(up, down) },
  ];
  const covers = arms.filter(
    ({ lines, along, across, crossing }) => Math.abs(across) < lines && along >= (crossing === 2 ? -1 : 0),
  );
  const isHollow = covers.some(({ lines, along, across }) => lines === 2 && across === 0 && along >= 0);
  const isCrossed = (x === 0 && up === 1 && down === 1) || (y === 0 && left === 1 && right === 1);
  const closesEnd =
    x === 0 && y === 0 && [up, down, left, right].includes(1) && up + down !== 4 && left + right !== 4;
  return isCrossed || closesEnd || (covers.length > 0 && !isHollow);
}

/** A box's lines near its middle. Those further out repeat the first and the last. */
function boxLines(arms: readonly number[]): number[] {
  return Array.from({ length: 2 * REACH + 1 }, (_, line) => {
    let bits = 0;
    for (let dot = 0; dot < DOTS; dot++)
      bits = (bits << 1) | Number(isInked(arms, dot - MIDDLE_DOT, line - REACH));
    return bits;
  });
}

const boxes = new Map(
  BOXES.trim()
    .split(/\s+/)
    .map(([character, ...arms]) => [character, boxLines(arms.map(Number))]),
);

/** Undefined for any other character. */
export function lineDrawing(character: string, height: number): number[] | undefined {
  const fill = FILLS[character];
  if (fill) return Array.from({ length: height }, (_, line) => fill(line, height));
  const box = boxes.get(character);
  const nearest = (line: number): number => Math.max(-REACH, Math.min(REACH, line - height / 2 + 1));
  return box && Array.from({ length: height }, (_, line) => box[REACH + nearest(line)]);
}
