/** INT 10h's ways of writing characters. */
import { text } from '../../bytes.ts';
import { BDA } from '../bios-data.ts';
import { OUTCOME, type Service } from '../call.ts';
import { linear, type Platform } from '../platform.ts';
import { cursorOf, moveCursor, type Position } from './cursor.ts';
import { Surface } from './surface.ts';

const CONTROL = { bell: 0x07, backspace: 0x08, lineFeed: 0x0a, carriageReturn: 0x0d } as const;
const LIGHT_GREY = 0x07;
const STRING = { movesCursor: 0x01, hasAttributes: 0x02 } as const;
/** A long string is written in several turns, so that no one instruction takes long. */
const CHARACTERS_PER_TURN = 16;

/** Writes as a terminal would, and returns the next position. */
function type(
  surface: Surface,
  { row, column }: Position,
  character: number,
  colour: number | undefined,
): Position {
  if (character === CONTROL.bell) return { row, column };
  if (character === CONTROL.backspace) return { row, column: Math.max(0, column - 1) };
  if (character === CONTROL.carriageReturn) return { row, column: 0 };
  let next = column;
  if (character !== CONTROL.lineFeed) {
    surface.writeCell({ row, column }, character, colour);
    if (column + 1 < surface.columns) return { row, column: column + 1 };
    next = 0;
  }
  const bottom = surface.rows - 1;
  if (row < bottom) return { row: row + 1, column: next };
  // The new line takes the attribute that is under the cursor.
  const attribute = surface.isText ? surface.readCell({ row: bottom, column: next }) >> 8 : 0;
  surface.scroll({ top: 0, left: 0, bottom, right: surface.columns - 1 }, 1, attribute);
  return { row: bottom, column: next };
}

/** On the page that is shown, whatever BH says: many boot sectors leave it unset. */
export function teletype(pc: Platform, character: number, colour: number): void {
  const page = pc.get(BDA.activePage);
  const surface = Surface.of(pc, page);
  if (!surface) return;
  moveCursor(pc, page, type(surface, cursorOf(pc, page), character, surface.isText ? undefined : colour));
}

export function printLine(pc: Platform, line: string): void {
  for (const character of text(`${line}\r\n`)) teletype(pc, character, LIGHT_GREY);
}

/** Functions 09h and 0Ah: CX copies from the cursor on, which stays. In a graphics mode they end with the row. */
export function repeatCharacter({ setsAttribute }: { setsAttribute: boolean }): Service {
  return (call, pc) => {
    const surface = Surface.of(pc, call.get('bh'));
    if (!surface) return;
    const { row, column } = cursorOf(pc, call.get('bh'));
    const colour = setsAttribute || !surface.isText ? call.get('bl') : undefined;
    const count = Math.min(call.get('cx'), surface.isText ? Infinity : surface.columns - column);
    const character = call.get('al');
    for (let index = 0; index < count; index++)
      surface.writeCell({ row, column: column + index }, character, colour);
  };
}

/** Function 13h. Between turns, the frame keeps the number of characters done and the position reached. */
export const writeString: Service = (call, pc) => {
  const surface = Surface.of(pc, call.get('bh'));
  if (!surface) return;
  const progress = call.isRepeat ? call.get('scratch') : call.get('dx');
  const stride = call.get('al') & STRING.hasAttributes ? 2 : 1;
  const end = Math.min(call.get('cx'), (progress >>> 16) + CHARACTERS_PER_TURN);
  let position: Position = { row: (progress >> 8) & 0xff, column: progress & 0xff };
  for (let index = progress >>> 16; index < end; index++) {
    const address = linear(call.get('es'), (call.get('bp') + index * stride) & 0xffff);
    const [character, colour = call.get('bl')] = pc.read(address, stride);
    position = type(surface, position, character, colour);
  }
  if (end < call.get('cx')) {
    call.set({ scratch: (end << 16) | (position.row << 8) | position.column });
    call.outcome = OUTCOME.again;
  } else if (call.get('al') & STRING.movesCursor) moveCursor(pc, call.get('bh'), position);
};

/** Functions 06h and 07h. */
export function scroll(direction: 'up' | 'down'): Service {
  return (call, pc) => {
    const area = { top: call.get('ch'), left: call.get('cl'), bottom: call.get('dh'), right: call.get('dl') };
    const rows = direction === 'up' ? call.get('al') : -call.get('al');
    Surface.of(pc, pc.get(BDA.activePage))?.scroll(area, rows, call.get('bh'));
  };
}
