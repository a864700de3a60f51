import type { ReactNode } from 'react';

/** Strokes on a 16 by 16 grid. */
const PATHS = {
  run: 'M4.5 2.8v10.4L13 8z',
  pause: 'M5 3v10M11 3v10',
  step: 'M3 3.2v9.6L10 8zM13 3v10',
  stepBack: 'M13 3.2v9.6L6 8zM3 3v10',
  runBack: 'M7.6 3.6v8.8L2 8zM14 3.6v8.8L8.4 8z',
  camera: 'M1.8 13V4.8h3L6 3h4l1.2 1.8h3V13zM8 6.5a2.2 2.2 0 1 0 .01 0',
  chevron: 'M4 10l4-4 4 4',
  symbols: 'M2.5 2.5h5.2l6 6-5.2 5.2-6-6zM5.5 5.5v.01',
  reset: 'M2.8 8a5.2 5.2 0 1 0 1.7-3.9L2.6 6M2.5 2.6V6h3.4',
  stop: 'M3.8 3.8h8.4v8.4H3.8z',
  open: 'M1.8 12.8V3.2h4.1l1.5 1.7h6.8v7.9z',
  disk: 'M2.5 4c0-2.4 11-2.4 11 0v8c0 2.4-11 2.4-11 0zM2.5 4c0 2.4 11 2.4 11 0',
  download: 'M8 2v8M4.8 7 8 10.2 11.2 7M2.8 13.4h10.4',
  settings: 'M2 4.5h6M12 4.5h2M2 11.5h2M8 11.5h6M10 2.5v4M6 9.5v4',
  sun: 'M8 5.3a2.7 2.7 0 1 0 .01 0M8 1.2v1.3M8 13.5v1.3M1.2 8h1.3M13.5 8h1.3M3.2 3.2l.9.9M11.9 11.9l.9.9M3.2 12.8l.9-.9M11.9 4.1l.9-.9',
  moon: 'M13.5 9.6A5.8 5.8 0 1 1 6.4 2.5a5 5 0 0 0 7.1 7.1',
  check: 'M3 8.5 6.5 12 13 4.5',
  cross: 'M4 4l8 8M12 4l-8 8',
  warning: 'M8 2 14.5 13.5h-13zM8 6.5v3M8 11.6v.01',
  back: 'M13.5 8h-11M6.5 4l-4 4 4 4',
  history: 'M2.8 8a5.2 5.2 0 1 0 1.7-3.9L2.6 6M2.5 2.6V6h3.4M8 5.4v2.9l1.9 1.2',
  stepInto: 'M8 1.8v7.4M4.8 6.2 8 9.4l3.2-3.2M7.4 13.4h1.2',
  stepOver: 'M2 8.5a6.1 6.1 0 0 1 11.5-1.3M13.8 3.4v4H9.9M7.4 12.4h1.2',
  stepOut: 'M8 9.6V2.2M4.8 5.2 8 2l3.2 3.2M7.4 13.4h1.2',
  stepBackOver: 'M14 8.5A6.1 6.1 0 0 0 2.5 7.2M2.2 3.4v4h3.9M7.4 12.4h1.2',
  arrow: 'M2.5 8h11M9.5 4l4 4-4 4',
} as const;

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }): ReactNode {
  return (
    <svg className="icon" viewBox="0 0 16 16" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}
