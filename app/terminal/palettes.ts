/** xterm draws with colours of its own, not the stylesheet's. Its background is the panel's. */
import type { ITheme } from '@xterm/xterm';
import type { Theme } from '../shell/theme.ts';

export const PALETTES: Record<Theme, ITheme> = {
  light: {
    background: '#ffffff',
    foreground: '#171c28',
    cursor: '#3b46d1',
    cursorAccent: '#ffffff',
    selectionBackground: '#c9ceff',
    red: '#bd1f2d',
    green: '#0b7048',
    yellow: '#a35a00',
    blue: '#1565c8',
    magenta: '#a9318f',
    cyan: '#08707f',
  },
  dark: {
    background: '#141923',
    foreground: '#e6eaf2',
    cursor: '#a3adff',
    cursorAccent: '#141923',
    selectionBackground: '#3a4380',
    red: '#ff8a8a',
    green: '#58d6a0',
    yellow: '#ffb845',
    blue: '#5cb3ff',
    magenta: '#f28ad8',
    cyan: '#5fd4e6',
  },
};
