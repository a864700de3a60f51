/** A lesson is a project with a lesson.md, and perhaps a solution/ folder. docs/checks.md has the convention. */
import { type ProjectFiles, SOLUTION_FOLDER } from '../files.ts';

export const LESSON_FILE = 'lesson.md';

/** All but the title is Markdown, and may be a stranger's. */
export interface LessonText {
  /** Empty if the file has no `# Title`. */
  readonly title: string;
  /** The first paragraph of the text, on one line. */
  readonly summary: string;
  readonly text: string;
  /** The items of the list under `## Hints`, to be shown one at a time. */
  readonly hints: readonly string[];
  /** What is under `## Explanation`, to be shown once the checks pass or with the solution. */
  readonly explanation: string;
}

const FENCE = /^ {0,3}(`{3,}|~{3,})/;
const HEADING = /^(#{1,2}) +(\S.*)/;
const ITEM = /^(?:\d{1,9}[.)]|[-*+]) +/;

interface Line {
  readonly text: string;
  /** In a fenced block, `#` and `-` begin nothing. */
  readonly isCode: boolean;
}

function linesOf(markdown: string): Line[] {
  let open: string | undefined;
  return markdown
    .replace(/^\uFEFF/, '')
    .split(/\r\n?|\n/)
    .map((text) => {
      const fence = FENCE.exec(text)?.[1];
      const isCode = Boolean(open ?? fence);
      open = open && fence?.startsWith(open) ? undefined : (open ?? fence);
      return { text, isCode };
    });
}

function joined(lines: readonly Line[]): string {
  return lines
    .map(({ text }) => text)
    .join('\n')
    .trim();
}

/** Text before the first item is a hint too, so a section with no list loses nothing. */
function hintsIn(lines: readonly Line[]): string[] {
  const hints: Line[][] = [[]];
  let indent = 0;
  for (const { text, isCode } of lines) {
    const marker = isCode ? undefined : ITEM.exec(text)?.[0];
    if (marker) {
      hints.push([]);
      indent = marker.length;
    }
    const margin = marker ? indent : Math.min(indent, text.length - text.trimStart().length);
    hints[hints.length - 1].push({ text: text.slice(margin), isCode });
  }
  return hints.map(joined).filter((hint) => hint !== '');
}

/** Takes any text. */
export function parseLesson(markdown: string): LessonText {
  const sections: Record<'text' | 'hints' | 'explanation', Line[]> = { text: [], hints: [], explanation: [] };
  let section: keyof typeof sections = 'text';
  let title = '';
  for (const line of linesOf(markdown)) {
    const [, level, heading = ''] = (!line.isCode && HEADING.exec(line.text)) || [];
    const name = heading.trim().toLowerCase();
    if (level === '#' && !title) title = heading.trim();
    else if (name === 'hints' || name === 'explanation') section = name;
    else {
      if (level) section = 'text';
      sections[section].push(line);
    }
  }
  const text = joined(sections.text);
  return {
    title,
    summary: text.split('\n\n', 1)[0].replaceAll('\n', ' '),
    text,
    hints: hintsIn(sections.hints),
    explanation: joined(sections.explanation),
  };
}

/** The files of a folder, by their paths from it. */
export function under(folder: string, files: ProjectFiles): ProjectFiles {
  const inside = [...files].filter(([path]) => path.startsWith(folder));
  return new Map(inside.map(([path, bytes]) => [path.slice(folder.length), bytes]));
}

/** The files of a solution, by the paths that they replace or add. Empty if there is none. */
export function solutionOf(files: ProjectFiles): ProjectFiles {
  return under(`${SOLUTION_FOLDER}/`, files);
}

/** The files that a student starts from. */
export function starterOf(files: ProjectFiles): ProjectFiles {
  return new Map([...files].filter(([path]) => !path.startsWith(`${SOLUTION_FOLDER}/`)));
}
