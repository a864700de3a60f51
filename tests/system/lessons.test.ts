/** Every lesson and broken kernel under guests/. Choose one by its id: `-t serial`. */
import { describe, expect, test } from 'vitest';
import { parseLesson } from '../../project/lessons/lesson.ts';
import { loadCatalogue } from '../../project/node/lessons.ts';
import { checkProject, failuresIn } from './lesson-checks.ts';

describe.each(loadCatalogue())('$shelf $number $id', ({ starter, solution }) => {
  test('has a title, a text and hints', () => {
    const { title, summary, hints } = parseLesson(new TextDecoder().decode(starter.get('lesson.md')));
    expect(title).not.toBe('');
    expect(summary).not.toBe('');
    expect(hints.length).toBeGreaterThan(1);
  });

  test('the starter builds and fails its checks', async () => {
    expect(failuresIn(await checkProject(starter))).not.toEqual([]);
  });

  test('the solution passes them', async () => {
    expect(failuresIn(await checkProject(new Map([...starter, ...solution])))).toEqual([]);
  });
});
