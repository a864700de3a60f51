/** VGA text as few DOM nodes as possible. */
import type { Screen, TextCell } from '../../emulator-worker/devices/vga/screen.ts';

export interface TextRun {
  readonly column: number;
  text: string;
  readonly style: Omit<TextCell, 'character'>;
}

function isAscii(text: string): boolean {
  return text <= '~';
}

/** Joins cells that look alike. Other characters than ASCII may come from a wider font, so each stands alone. */
export function textRuns(cells: readonly TextCell[]): TextRun[] {
  const runs: TextRun[] = [];
  for (const [column, { character, ...style }] of cells.entries()) {
    const last = runs.at(-1);
    const joins =
      last?.style.foreground === style.foreground &&
      last.style.background === style.background &&
      last.style.blinks === style.blinks &&
      isAscii(last.text) &&
      isAscii(character);
    if (joins) last.text += character;
    else runs.push({ column, text: character, style });
  }
  return runs;
}

export function cssColour(rgb: number): string {
  return `#${rgb.toString(16).padStart(6, '0')}`;
}

export function isBlank(screen: Screen): boolean {
  if (screen.kind !== 'text') return screen.kind === 'blank';
  return screen.rows.every((row) =>
    row.every(({ character, background }) => !character.trim() && !background),
  );
}
