import { Terminal } from '@xterm/headless';
import { expect, test } from 'vitest';
import { isReply } from './replies.ts';

test("xterm's answers to a guest's questions are replies, and keys are not", async () => {
  const xterm = new Terminal();
  const answers: string[] = [];
  xterm.onData((text) => answers.push(text));
  const questions = ['[6n', '[5n', '[c', '[>c', '[?25$p', 'P$qm\x1b\\'];
  await new Promise<void>((resolve) => xterm.write(`\x1b${questions.join('\x1b')}`, resolve));
  expect(answers.map(isReply)).toEqual(questions.map(() => true));
  const keys = ['c', '\x1b', '\x1b[A', '\x1b[1;5C', '\x1b[3~', '\x1bOR', '\x1bP', '\x1b[200~ls\x1b[201~'];
  expect(keys.filter(isReply)).toEqual([]);
});
