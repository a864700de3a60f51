import { isDeepStrictEqual } from 'node:util';
import { expect, test } from 'vitest';
import { FILE } from '../../emulator-worker/cpu/layout.ts';
import { stateOf } from '../../emulator-worker/cpu/saved-cpu.ts';
import { createShortcuts } from '../../emulator-worker/cpu/shortcuts/index.ts';
import { Random } from '../instructions/random.ts';
import { arrange, newMachine, SCENE_BYTES, SHORTCUTS } from './scene.ts';

const SCENES = Number(process.env.SHORTCUT_SCENES ?? 150);

function player(machine) {
  const [cpu] = machine.cpus;
  const [fresh, freshCpu] = [machine.save(), stateOf(cpu).save()];
  return (shortcut, seed) => {
    stateOf(cpu).restore(freshCpu);
    const stop = machine.run({ instructions: arrange(machine, shortcut, new Random(`scene ${seed}`)) });
    const segments = cpu.file.bytes.slice(FILE.segments, FILE.tscOffset);
    const derived = { mode: cpu.modeKey, privilege: cpu.privilege, segments };
    const end = { stop, ...stateOf(cpu).save(), derived, ram: machine.ram.bytes.slice(0, SCENE_BYTES) };
    // What a flush leaves shows whether each entry was listed as global or as local.
    cpu.mmu.flush(false);
    end.globalEntries = cpu.mmu.dataTlb.save();
    if (stop.reason === 'triple-fault') machine.restore(fresh);
    return end;
  };
}

test.each(SHORTCUTS)('the %s shortcut leaves the state that the full rules would', (shortcut) => {
  const [quick, plain] = [newMachine(), newMachine()];
  const { shortcuts } = quick.cpus[0].board;
  const eager = createShortcuts(quick.ram.memory, 0);
  const answers = { taken: 0, declined: 0 };
  shortcuts[shortcut] = (...parameters) => {
    const answer = eager[shortcut](...parameters);
    answers[answer ? 'taken' : 'declined']++;
    return answer;
  };
  for (const name of SHORTCUTS) plain.cpus[0].board.shortcuts[name] = () => 0;

  const players = [quick, plain].map(player);
  for (let seed = 1; seed <= SCENES; seed++) {
    const [actual, expected] = players.map((play) => play(shortcut, seed));
    if (!isDeepStrictEqual(actual, expected)) expect(actual, `seed ${seed}`).toEqual(expected);
  }
  expect(Math.min(answers.taken, answers.declined)).toBeGreaterThan(SCENES / 10);
});
