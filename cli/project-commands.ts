/** The commands that make, build and share projects. Their code is loaded when one is used. */

import { type Command, Option } from 'commander';
import { withFiles } from './files.ts';
import type { LinkFlags } from './link.ts';
import { FETCH_OPTION, withMachineOptions } from './machine-options.ts';
import type { BuildFlags, NewFlags } from './projects.ts';
import type { SourceFlags } from './source.ts';
import type { Streams } from './streams.ts';
import { parseAddress, parseInstructionCount } from './values.ts';

const PROJECT = "a project's folder, zip, bundle or link";

const LINK_EPILOGUE = `
All is in the link itself, and nothing is uploaded.

Examples:
  longmode link my-project --base https://example.org/longmode/
  longmode link kernel.elf --disk fs.img --bundle lab1.lmbundle
  longmode link os.iso --base https://example.org/longmode/ --hosted ../labs/os.iso`;

const projects = (): Promise<typeof import('./projects.ts')> => import('./projects.ts');

export function defineProjectCommands(program: Command, streams: Streams): void {
  program
    .command('new')
    .summary('start a project')
    .description('Make a project in DIR: a first kernel, a lesson, or a copy of another project.')
    .argument('<DIR>', 'a new or empty folder')
    .addOption(new Option('--lesson <NAME>', "a lesson's starter, by its number or name").conflicts('from'))
    .option('--from <PROJECT>', `${PROJECT} to copy`)
    .option(...FETCH_OPTION)
    .action((folder: string, flags: NewFlags) =>
      withFiles(async (files) => (await projects()).newProject(folder, flags, files, streams)),
    );
  program
    .command('build')
    .summary('compile a project')
    .description(
      'Compile a project with the bundled compiler, and print the paths of the files that it gives.',
    )
    .argument('[PROJECT]', PROJECT, '.')
    .option('-o, --out <DIR>', 'where to put them (default: build, in the project if that is a folder)')
    .option(...FETCH_OPTION)
    .action((project: string, flags: BuildFlags) =>
      withFiles(async (files) => (await projects()).build(project, flags, files, streams)),
    );
  program
    .command('export')
    .description("write a project's files as a zip")
    .argument('<PROJECT>', PROJECT)
    .argument('<ZIP>', 'the file to write')
    .option(...FETCH_OPTION)
    .action((project: string, zip: string, flags: SourceFlags) =>
      withFiles(async (files) => (await projects()).exportProject(project, zip, flags, files)),
    );
  withMachineOptions(program.command('link'))
    .summary('share an image or a project as a link or a bundle')
    .description('Print a link that opens IMAGE in the page, or write a bundle file.')
    .argument('<IMAGE>', 'anything that `longmode run` takes')
    .optionsGroup('Sharing:')
    .option('--base <URL>', "the page's address", parseAddress)
    .option('--bundle <FILE>', 'write all of it to a file, by convention *.lmbundle')
    .option('--hosted <URL>', 'where you will put the bundle, or else IMAGE: the link only names it')
    .option('--sources-only', "leave out a project's image: a shorter link, which needs the compiler")
    .option('--symbols <FILE>', 'the ELF file that names functions and lines, if IMAGE is not it')
    .option('--until <N>', 'share the moment at which N instructions have run', parseInstructionCount)
    .addHelpText('after', LINK_EPILOGUE)
    .action((image: string, flags: LinkFlags) =>
      withFiles(async (files) => (await import('./link.ts')).link(image, flags, files, streams)),
    );
}
