/** What earlier releases made. These texts never change: a new version of the format adds its own. */
import { expect, test } from 'vitest';
import { replayMoment } from '../../emulator-worker/session/input/moment.ts';
import { Session } from '../../emulator-worker/session/session.ts';
import { prepareMachine } from '../../emulator-worker/session/settings.ts';
import { settingsOf } from '../settings.ts';
import { decodeText } from '../text.ts';
import { readSharedFile } from './bundle.ts';
import { readLink } from './link.ts';
import { bootableOfShared } from './shared.ts';

/** A project with its image, settings, a view, and a moment after one input of each kind. */
const LINK_1 = `
  https://example.org/#lm1.8btGDhUCAABtBgAAIAQAAO1UvQ6bMBDuz5anQKeOBPEPYWu7VKo6dgoZDBjiBGxqm9AU8UJ9tb5
  D1TMkUlqpS9bWE77v7vvuzndMUAquKdeQTXBmvIIMeilOtNRgQ81aqiDb76EQQjsK7AneFFdtjEE8H-w9tII3naioc1KC_4an8-F
  gQzGw9pHcEG0V0guJAqwjDTXoPSry_HmebaBfBtZ3t7w62gl5_cTeQRbaUDF1NklNwEmHwUAc1jVIdqN4SGGeD8h1YXREtymHnnD
  a5pDl8B5TzmHGqE7cZSQthawYb1bnC5WKCY7unp0D-khGFd72iBGNH76LB6GRME2rmwHvjPeDwdHPFL3oLRnlgGh5JPyeRSk6bzH
  eYBOyJr_AIYKmG88Inul1lVsKRcNHen27WCoxmqK0HOiT3KNEn-36KgslqSpJlUk6iNM4_GtBbvR8QYrqraQNU5rKtbJ-QMC4mzl
  YfPDBFuhC2sFYFnXWMG7IckiS5-XrdlDHrW6LR-0nubBX7BvmtzxPO3TcdCc13lKM5tsPcXKXoTMBd4ngT4kY77OZYYLzu6KgNNH
  0A1FHsxhe6ZdeQYIoKcMkCIowrQmNq8CtSVIkyQ7B2g_LhLh-QpJyV3keKdOw3qVVQAnFZjlmfrx4c-p6y9k4QjZW5LkbZ8RNsdy
  vhETRZrqvCmSWZ1vQkfLIOG6mhX-XfsBFtHCpf_x88f_8s-fz95evXv8Cz`;

/** Names a file that holds "abc". */
const REMOTE_LINK_1 = `
  https://example.org/#lm1.h_0oGXAAAACFAAAAhQAAAA2JQRKDIAxF75J1p01AQblNgKRlqjijdFPHu8v8zX_vnZC22qQ2CCd
  8S80QYJd1awIP-O1Lx4Xj8aJnWd9dHeUvEGw_Hzaj6zmyn8hFnRQpqfBAfZhlzCzGGBsRrSO2syPveU5xIFR1pAaRRs5wXTcz`;

/** An image with all the equipment there is, in base64. */
const BUNDLE_1 = `
  iUxvbmdtb2RlIGJ1bmRsZQ0KAbpd9OWkAAAASQEAAEQBAAB1j88KwjAMxvHfiwSPvYgX2VE86hOIh60tGmbSuXbCGH13UykKYk9p
  v/zyfckE2nGwHKCaoEU2UAFSfbWgchWda5IKrWjNGKxP2jq/NjFGBfYxYEfZhiy5fjzhHqqdAt0Ngm0VPLEP6MSn0yhO2hHVbI7I
  yVvmbUiZjKGXJc6f1MT+S70oMOhb+XxZU2bR2MMvfivjfqTG3d+NDPvS9XE2XyxXLw==`;

test('a link of version 1 opens, and replays its input', async () => {
  const shared = readLink(LINK_1);
  expect(decodeText(shared.content.files.get('boot.s'))).toBe('.code16\njmp .\n.org 510\n.word 0xaa55\n');
  expect(shared.view).toEqual({ panel: 'Code' });
  const bootable = await bootableOfShared(shared, () => expect.unreachable());
  expect(bootable).toMatchObject({ cpus: 2, memoryMiB: 4, disks: [{ bytes: Uint8Array.of(1, 2, 3) }] });
  const session = new Session(await prepareMachine(settingsOf(bootable)), {
    paced: false,
    output: async () => {},
  });
  // Its state hash is not asked for: a release may change the machine.
  await replayMoment(session, shared.moment);
  const { machine, timeline } = session;
  expect([machine.instructions, machine.cpus[0].register(6), timeline.inputs.given]).toEqual([
    30_000,
    77n,
    6,
  ]);
});

test('a link of version 1 names a file', () => {
  // FIPS 180-2, appendix B.1.
  const sha256 = 'ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad';
  expect(readLink(REMOTE_LINK_1)).toEqual({
    content: { kind: 'remote', url: 'labs/1.img', size: 3, sha256 },
  });
});

test('a bundle of version 1 opens', () => {
  const file = (name, byte) => ({ name, bytes: Uint8Array.of(byte) });
  expect(readSharedFile({ name: 'old', bytes: Buffer.from(BUNDLE_1, 'base64') })).toEqual({
    content: { kind: 'image', image: file('k', 1) },
    equipment: {
      ...{ memoryMiB: 8, cpus: 3, virtio: 'pci', commandLine: 'quiet', symbols: file('s', 5) },
      ...{ initrd: [file('i', 2)], disks: [file('d', 3)], ideDisks: [file('h', 4)] },
    },
  });
});
