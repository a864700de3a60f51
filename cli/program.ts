/** The command line: its commands, flags and help. */

import { Command, CommanderError, Option } from 'commander';
import { BadImage } from '../emulator-worker/boot/bad-image.ts';
import { SUSPICION_KINDS } from '../emulator-worker/diagnose/suspicions/kinds.ts';
import manifest from '../package.json' with { type: 'json' };
import { EXIT } from '../project/exit-status.ts';
import { printable } from '../project/text.ts';
import { BadInput } from './bad-input.ts';
import { withFiles } from './files.ts';
import type { RunFlags } from './launch.ts';
import { withMachineOptions } from './machine-options.ts';
import { defineProjectCommands } from './project-commands.ts';
import { run } from './run.ts';
import type { Streams } from './streams.ts';
import { parseInstructionCount, parsePort, parseSeconds, parseSuspicions } from './values.ts';

const RUN_EPILOGUE = `
COM1 and the virtio console go to stdout, and stdin goes to COM1. Port 0xe9 and
Longmode's own messages go to stderr. In a terminal, Ctrl-A X quits.

Exit status:
  (v << 1) | 1  the guest wrote v to port 0xf4
  0             power-off, a halt with interrupts off, --until, or Ctrl-A X
  2             a bad flag or file
  4             a triple fault
  6             the guest used something that is not implemented
  124           --timeout

Examples:
  longmode run kernel.elf
  longmode run my-project
  longmode run boot.img --ide fs.img --cpus 2 --write-back
  longmode run vmlinuz --initrd initrd.cpio --append console=ttyS0 --memory 256
  longmode run kernel.elf --timeout 10 --report report.json < input.txt
  longmode run boot.img --symbols kernel.elf --until 2e9 --save booted.longmode`;

function defineRun(program: Command): Command {
  return withMachineOptions(program.command('run'))
    .summary('boot a kernel, a disk, a CD, a project or a link')
    .description('Boot IMAGE on an x86-64 PC, with its serial port on this terminal.')
    .argument(
      '<IMAGE>',
      "an ELF, Multiboot or Linux kernel, a disk image, an ISO or a snapshot, gzipped or not; a project's folder or zip; a bundle; or a link",
    )
    .option('--write-back', "keep the guest's writes: without this, no disk file is changed")
    .addOption(
      new Option('--engine <ENGINE>', 'auto compiles hot code; compiled compiles all code on first sight')
        .choices(['auto', 'interpreter', 'compiled'])
        .default('auto'),
    )
    .optionsGroup('Explanations:')
    .option('--symbols <FILE>', 'the ELF file that names functions and lines, if IMAGE is not it')
    .option(
      '--ignore <KINDS>',
      `suspicions not to report: all, or any of ${SUSPICION_KINDS.join(', ')}`,
      parseSuspicions,
    )
    .option('--gdb <PORT>', 'wait for gdb on this port of 127.0.0.1; 0 takes any free one', parsePort)
    .optionsGroup('Stopping:')
    .option('--timeout <S>', 'stop after S seconds of wall-clock time', parseSeconds)
    .option('--until <N>', 'stop when exactly N instructions have run', parseInstructionCount)
    .option('--screen', 'print the VGA text screen at the end')
    .option('--report <FILE>', 'write why it stopped, the findings and the state hash as JSON')
    .option('--save <FILE>', 'write a snapshot of the whole machine, which `longmode run FILE` resumes')
    .addHelpText('after', RUN_EPILOGUE);
}

/** Carries out a command line (without the program's name), and gives its exit status. */
export async function longmode(args: string[], streams: Streams): Promise<number> {
  let status: number = EXIT.success;
  const complain = (sentence: string): void => void streams.stderr.write(`longmode: ${sentence}\n`);
  const program = new Command('longmode')
    .description(`${manifest.description}.`)
    .version(manifest.version)
    .exitOverride()
    .configureOutput({
      writeOut: (text) => streams.stdout.write(text),
      writeErr: (text) => streams.stderr.write(text),
      outputError: (text) => complain(text.replace(/^error: /, '').trimEnd()),
    });
  defineRun(program).action(async (image: string, flags: RunFlags) => {
    status = await withFiles((files) => run(image, flags, files, streams));
  });
  defineProjectCommands(program, streams);

  try {
    await program.parseAsync(args, { from: 'user' });
    return status;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.success : EXIT.badInput;
    if (!(error instanceof BadInput || error instanceof BadImage)) throw error;
    complain(printable(error.message));
    return EXIT.badInput;
  }
}
