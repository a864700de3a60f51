/** The cases of protected-mode.c: the finding's id, and then what happened, why, who and what to change. */
import { at } from './facts.ts';

const ORDER = 'set CR4.PAE, load CR3 with a PML4, set EFER.LME, set CR0.PG';

export const PROTECTED_MODE_CASES = {
  paging_without_identity_map: [
    'running-code-unmapped',
    'PD[0] = 0x0',
    /paging_without_identity_map .* turned paging on/,
    'Identity-map',
  ],
  large_pages_without_pse: ['large-page-without-pse', 'PD[0] = 0x83 has the PS bit', 'Set CR4.PSE'],
  virtual_table_address: [
    'virtual-address-in-table',
    /PD\[0\] = 0xc01\w+ likely holds a virtual address/,
    at('by', 'virtual_table_address'),
  ],
  cr3_never_loaded: [
    'cr3-not-loaded',
    at('CR0 was last written by', 'cr3_never_loaded'),
    'before setting CR0.PG',
  ],
  frame_numbers_in_entries: [
    'running-code-unmapped',
    /PT\[256\] = 0x1[02]3 gives that frame/,
    at('Last written by', 'frame_numbers_in_entries'),
    'not shifted',
    'not the real IDT',
  ],
  fill_runs_off_the_map: [
    'page-not-present',
    'writing to 0x200000',
    'That entry has not been written',
    at('the loop at', 'fill'),
  ],
  argument_left_on_stack: [
    'stack-unbalanced',
    '`push` at keeps_argument',
    'saved DS',
    '4 bytes too few were popped',
  ],
  selector_through_assembly: [
    'selector-beyond-table',
    'GDT[32]',
    /load_ds \(\w+\), called from selector_through_assembly/,
  ],
  esp0_unset: [
    'tss-stack',
    'It began with `int 0x80` in user mode',
    'ESP0 of the TSS, which is 0x0',
    'no RAM below that',
    'Set ESP0',
  ],
  user_code_at_zero: [
    'user-bit-missing',
    /PD\[0\] = \w+ on the way to it lacks the U bit/,
    'Set U in that entry',
  ],
  screen_not_mapped: ['device-not-mapped', 'the VGA memory', 'Map the page at physical 0xb8000'],
  error_code_left: ['error-code-not-popped', 'an error code, 0x100', 'add 4 to the stack pointer'],
  iret_16: ['iret-width', 'return_16', 'the 16-bit form'],
  interrupts_without_idt: [
    'irq-on-exception-vector',
    "the timer's IRQ 0",
    'there is no IDT',
    'Keep interrupts off',
  ],
  entry_runs_out: ['ran-off-the-end', 'after last_code', 'zeroed memory', 'a loop around `hlt`'],
  no_tss: ['no-tss', 'no TSS has been loaded', '`ltr`'],
  ss0_unset: ['tss-stack', '#TS(0)', 'SS0 of the TSS, which is 0x0', "Set SS0 to the kernel's data selector"],
  user_without_data_segment: [
    'null-segment',
    'DS = 0x0',
    at('by', 'enter_user', 'user_without_data_segment'),
    'ring 3 data selector',
  ],
  limit_in_bytes: ['segment-limit', 'DS = 0x10, whose limit is 0xfffff', 'G bit'],
  long_mode_without_pae: ['long-mode-order', 'needs CR4.PAE, and CR4 is 0x0', ORDER],
  paging_before_lme: ['long-mode-order', 'before EFER.LME was set', ORDER],
  paging_before_pae_and_lme: [
    'long-mode-order',
    'CR4.PAE and EFER.LME are clear',
    at('by', 'paging_before_pae_and_lme'),
    ORDER,
  ],
  jump_before_paging: ['long-mode-order', 'CR0.PG is clear', at('by', 'jump_before_paging'), ORDER],
  no_far_jump: [
    'far-jump-missing',
    'likely 64-bit, but runs as 32-bit',
    at('instruction at', 'activate_long_mode'),
    'far jump',
  ],
  no_l_bit: [
    'code-segment-size',
    'GDT[1], which lacks the L bit',
    at('instruction at', 'no_l_bit'),
    'Set L and clear D',
  ],
};
