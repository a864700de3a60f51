import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Changes } from './changes.ts';

const UNITS = 4;
const write = fc.tuple(fc.nat(UNITS - 1), fc.nat(2));
const action = fc.tuple(fc.constantFrom('run', 'run', 'mark', 'move', 'remove', 'fork'), fc.nat());

test('any mix of running, going back, thinning and forking keeps every checkpoint right, and leaks nothing', () => {
  const stories = fc.array(action, { minLength: 40, maxLength: 80 });
  const property = fc.property(fc.infiniteStream(write), stories, (writes, actions) => {
    const units = Array(UNITS).fill(0);
    const watched = new Set(units.keys());
    const copies = new Set();
    const changes = new Changes<{ value: number }>({
      capture(unit) {
        const copy = { value: units[unit] };
        copies.add(copy);
        return copy;
      },
      put: (unit, { value }) => units.fill(value, unit, unit + 1),
      release: (copy) => expect(copies.delete(copy)).toBe(true),
      bytesOf: () => 1,
      differs: (unit, { value }) => units[unit] !== value,
      watchAgain: (again) => [...again].map((unit) => watched.add(unit)),
    });
    const script = [];
    const marks = [0];
    let [now, last] = [0, 0];
    for (const [name, choice] of actions) {
      const index = choice % marks.length;
      if (name === 'run') {
        script[now] ??= writes.next().value;
        const [unit, value] = script[now++];
        if (watched.delete(unit)) changes.beforeChange(unit);
        units[unit] = value;
        if (marks[last + 1] === now) changes.pass(last++);
      } else if (name === 'mark' && now > marks[last]) {
        changes.insertAfter(last);
        marks.splice(++last, 0, now);
      } else if (name === 'move') {
        changes.move(last, index);
        [now, last] = [marks[index], index];
      } else if (name === 'remove' && marks.length > 1) {
        const isEnd = index === marks.length - 1;
        if (isEnd !== (index === last)) continue;
        changes.remove(index, last);
        marks.splice(index, 1);
        if (index <= last) last--;
      } else if (name === 'fork') {
        changes.dropAfter(last);
        [script.length, marks.length] = [now, last + 1];
      }
      const expected = Array(UNITS).fill(0);
      for (const [unit, value] of script.slice(0, now)) expected[unit] = value;
      expect(units.join()).toBe(expected.join());
    }
    changes.clear();
    expect([copies.size, changes.bytes]).toEqual([0, 0]);
  });
  fc.assert(property, { numRuns: 150, seed: 1 });
});
