import { expect, test } from 'vitest';
import { projectFiles } from '../files.ts';
import { catalogueOf } from './catalogue.ts';
import { parseLesson } from './lesson.ts';

test.each(['\n', '\r\n'])('a lesson is cut into its parts, with lines that end in %j', (end) => {
  const markdown = `\uFEFF# Title

One
line.

## Hints

1. First
2. Second:
   \`\`\`
   # no heading
   - no item
   \`\`\`

## Task

Do it.

## Explanation

Why.`;
  expect(parseLesson(markdown.replaceAll('\n', end))).toEqual({
    title: 'Title',
    summary: 'One line.',
    text: 'One\nline.\n\n## Task\n\nDo it.',
    hints: ['First', 'Second:\n```\n# no heading\n- no item\n```'],
    explanation: 'Why.',
  });
});

test('a lesson gets the support files that it includes, and those that it hides solve it', () => {
  const files = {
    'lessons/support/a.h': '#include "b.h"',
    'lessons/support/a.c': 'solved',
    'lessons/support/b.h': '',
    'lessons/support/b.S': '',
    'lessons/support/unused.h': '',
    'lessons/10-last/lesson.md': '# Last',
    'lessons/9-first/lesson.md': '# First',
    'lessons/9-first/a.c': '#include "a.h"',
    'lessons/9-first/solution/more.c': '',
  };
  const [first, last] = catalogueOf(projectFiles(Object.entries(files)));
  expect([first.id, last.id]).toEqual(['first', 'last']);
  expect([...first.starter.keys()].sort()).toEqual([
    'a.c',
    'lesson.md',
    'support/a.h',
    'support/b.S',
    'support/b.h',
  ]);
  expect([...first.solution.keys()]).toEqual(['a.c', 'more.c']);
  expect(new TextDecoder().decode(first.solution.get('a.c'))).toBe('solved');
});
