import { expect, test } from 'vitest';
import { buildGuest, buildPlainC, GENERAL_REGISTERS_ONLY, readGuestFile } from '../guests/build.ts';
import { atPrompt, hostSite, PATIENTLY, type Visit } from './browser/site.ts';

const visitSite = hostSite();

/** What each explanation must name. */
const CAUSES = {
  stale_ss:
    /Triple fault.*#GP\(0x10\).*iretq.*past the GDT's limit.*SS still holds 0x10 from before the lgdt/,
  user_bit_on_leaf_only: /#PF\(0x15\).*user mode.*PDPT\[0\].*lacks the U bit.*every level/,
  nx_before_nxe: /#PF.*sets the NX bit.*EFER\.NXE is clear/,
  stack_overflow: /Triple fault.*stack.*not mapped.*IST/,
  sse_disabled: /#UD.*xorps.*CR4\.OSFXSR is clear/,
  pic_not_remapped: /timer's IRQ 0, not a double fault.*never remapped/,
  missing_eoi: /IRQ 0 is still in service.*no EOI/,
  stale_tlb: /stale TLB entry.*old frame.*no invlpg/,
};

async function make(visit: Visit, mistake: string) {
  const kernel = await buildGuest('mistakes.c', { flags: [`-DCASE=${mistake}`, ...GENERAL_REGISTERS_ONLY] });
  await visit.open(`${mistake}.elf`, kernel);
}

function lineOf(code: string) {
  const lines = readGuestFile('mistakes.c').split('\n');
  return `mistakes.c:${lines.findIndex((line) => line.includes(code)) + 1}`;
}

function follow({ findings }: Visit, name: string | RegExp) {
  return findings.getByRole('button', { name, exact: true }).click();
}

test('from a triple fault to its finding, through to the write that caused it, and a step back', async () => {
  const visit = await atPrompt(visitSite());
  const { pageTables, status } = visit;
  await make(visit, 'user_bit_on_leaf_only');
  await visit.see(visit.findings, CAUSES.user_bit_on_leaf_only);
  await visit.see(status, /Crashed Triple fault/);
  const crash = await visit.moment();

  await follow(visit, /^PDPT\[0\] = /);
  await visit.see(pageTables, 'A user fetch raises #PF(0x15): PDPT[0] lacks U.');
  await follow(visit, '14');
  await visit.see(visit.panel('Descriptors'), /14 #PF not present.*Gate 14, page fault/);

  const line = lineOf('l3[0] = (u64)l2 | P | W;');
  await follow(visit, `user_bit_on_leaf_only (${line})`);
  await visit.see(visit.panel('CPU'), line);
  await expect.poll(() => visit.moment(), PATIENTLY).toBeLessThan(crash - 1);
  const write = await visit.moment();
  await visit.showPanel('Page tables');
  await visit.see(pageTables, 'A user fetch is allowed');
  await visit.press('Step');
  await visit.see(pageTables, 'PDPT[0] lacks U');
  await pageTables.getByRole('button', { name: /^PDPT\[0\]/ }).click();
  await visit.press('Who last wrote this?');
  await visit.see(pageTables, `Last written by user_bit_on_leaf_only (${line})`);

  await visit.press('Step back');
  await visit.see(pageTables, 'A user fetch is allowed');
  await visit.press('Step back');
  await visit.reach(write - 1);
  await visit.see(status, 'Paused in the past');
  await visit.press('Back to the present');
  await visit.see(status, /Crashed Triple fault/);
  await visit.reach(crash);
});

test('each classic mistake is explained without being asked about', async () => {
  const visit = await atPrompt(visitSite());
  for (const [mistake, cause] of Object.entries(CAUSES)) {
    await make(visit, mistake);
    await visit.see(visit.findings, cause);
    expect(await visit.findings.getByRole('article').count()).toBe(1);
  }
  await visit.see(visit.terminal, 'before 1 after 1');
});

test('a suspicion leads to its stale TLB entry, and can be switched off', async () => {
  const visit = await atPrompt(visitSite());
  await make(visit, 'stale_tlb');
  await follow(visit, 'the TLB');
  await visit.see(visit.panel('TLB'), /1 stale.*0x8000000000 .* stale .*the page now has another frame/);
  await visit.press('Who last wrote PT[0]?');
  await visit.see(visit.panel('TLB'), lineOf('l1[0] = (u64)other_frame | P;'));

  await visit.findings.getByText('Suspicions to report').click();
  await visit.findings.getByRole('checkbox', { name: 'Stale TLB entries' }).uncheck();
  await visit.see(visit.findings, /^Findings none/);
  await visit.press('Run');
  await visit.see(visit.status, 'Stopped');
  await visit.press('Reset');
  await visit.see(visit.terminal, 'before 1 after 1');
  await visit.press('Why is nothing happening?');
  await visit.see(visit.findings, /^Findings none .*Go to this moment/);
});

test('the demo has no finding, says what it waits for, and explains a fault that it handled', async () => {
  const visit = await atPrompt(visitSite());
  await visit.enter('map 0x8000201000 r\ntouch 0x8000201008');
  await visit.see(visit.terminal, 'it is read-only >');
  await visit.press('Why is nothing happening?');
  await visit.see(visit.findings, /^Findings none .*waiting for input/);

  const traps = await visit.showPanel('Traps');
  await traps.getByRole('radio', { name: 'Faults' }).check();
  const fault = traps.getByRole('row', { name: /#PF\(0x7\).*probe_write/ });
  await fault.getByRole('button', { name: 'Explain' }).click();
  await visit.see(traps, /PT\[1\] = 0x\w+ lacks the W bit\..* written by page_map/);
  await fault.getByRole('button', { name: 'Go there' }).press('Enter');
  await visit.see(visit.status, /in the past long mode · ring 3/);
  await visit.see(visit.terminal, '> touch 0x8000201008 Keys go to');
  await visit.see(visit.page.locator(':focus'), /^CPU$/);
});

test("a panic is explained, and a kernel's names stay text", async () => {
  const kernel = await buildPlainC(`
    static void panic(void) { for (;;) asm volatile("cli"); }
    static unsigned long idt[2];
    __attribute__((noinline)) void divide(int by) asm("<img src=x>");
    void divide(int by) { asm volatile("div %0" :: "r"(by) : "rax", "rdx"); }
    void _start(void) {
      unsigned long handler = (unsigned long)panic, code;
      asm("mov %%cs, %0" : "=r"(code));
      idt[0] = (handler & 0xffff) | code << 16 | 0x8eUL << 40 | handler >> 16 << 48;
      struct __attribute__((packed)) { short limit; void *base; } idtr = {15, idt};
      asm volatile("lidt %0" :: "m"(idtr) : "memory");
      divide(0);
    }`);
  const visit = await atPrompt(visitSite());
  await visit.open('panic.elf', kernel);
  await visit.see(visit.findings, /divide error.*<img src=x>/);
  expect(await visit.findings.locator('img').count()).toBe(0);
});
