import { expect } from 'vitest';
import { bootableOf } from '../../project/bootable.ts';
import { buildProject } from '../../project/build.ts';
import type { CheckResult } from '../../project/checks/result.ts';
import { runChecks } from '../../project/checks/run.ts';
import { subjectOf } from '../../project/checks/subject.ts';
import type { ProjectFiles } from '../../project/files.ts';
import { toolchain } from '../../project/node/compiler.ts';
import { openProject } from '../../project/project.ts';

/** Builds a project, which must give no warning, and runs its checks. */
export async function checkProject(files: ProjectFiles): Promise<CheckResult[]> {
  const project = openProject(files);
  const { built, diagnostics, log } = await buildProject(project, toolchain);
  expect(diagnostics, log).toEqual([]);
  if (!built) throw new Error(log);
  return runChecks(project.manifest.checks ?? [], subjectOf(bootableOf(project, built)));
}

export function failuresIn(results: readonly CheckResult[]): string[] {
  return results.flatMap(({ name, failure }) => (failure ? [`${name}: ${failure.message}`] : []));
}
