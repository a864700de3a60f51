import { expect, test } from 'vitest';
import { Transcript } from './transcript.ts';

function print(transcript, text, at = 0, channel = 'com1') {
  transcript.add(channel, new TextEncoder().encode(text), at);
}

function read(transcript, from?) {
  return transcript.text(from).map(({ channel, bytes }) => `${channel}:${new TextDecoder().decode(bytes)}`);
}

test('it keeps the newest bytes, with their channels', () => {
  const transcript = new Transcript(8);
  print(transcript, '0123456789');
  print(transcript, 'ab', 0, 'console');
  expect(read(transcript)).toEqual(['com1:4567', 'com1:89', 'console:ab']);
  expect(read(transcript, 11)).toEqual(['console:b']);
});

test('a replay adds nothing twice, and a new future replaces the old one', () => {
  const transcript = new Transcript(8);
  for (const [at, text] of ['ab', 'cd', 'ef'].entries()) print(transcript, text, at);
  transcript.printed = 2;
  print(transcript, 'cd', 1);
  expect([read(transcript), transcript.marks]).toEqual([['com1:abcd'], [0, 1, 2]]);
  transcript.dropFuture(1);
  print(transcript, 'X', 5);
  expect([read(transcript), transcript.marks]).toEqual([['com1:abcdX'], [0, 1, 5]]);
});

test('a moment whose output has been pushed out shows none', () => {
  const transcript = new Transcript(4);
  print(transcript, '0123456789');
  transcript.printed = 2;
  expect(read(transcript)).toEqual([]);
  transcript.dropFuture(0);
  print(transcript, 'X');
  expect(read(transcript)).toEqual(['com1:X']);
});

test('marks stay few, and still cover the whole run', () => {
  const transcript = new Transcript(4);
  const byte = Uint8Array.of(1);
  for (let at = 0; at < 50_000; at++) transcript.add('com1', byte, at);
  const gaps = [...transcript.marks, 50_000].map((at, index, marks) => at - (marks[index - 1] ?? 0));
  expect(gaps.length).toBeLessThan(2100);
  expect(Math.max(...gaps)).toBeLessThan(200);
});
