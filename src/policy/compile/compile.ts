// YAML, the schema's defaults and the application's paths become the one object that a job reads.
import { applicationOf } from '../../applications/applications.ts';
import { validateHostSettings } from '../../generated/HostSettings.js';
import { validateWrittenPolicy } from '../../generated/WrittenPolicy.js';
import type { CompiledSite, SourceFile, Sources } from '../compiled.ts';
import type { HostSettings, Policy, WrittenPolicy } from '../policy.schema.ts';
import { parseWithAdvice } from '../yaml/written-file.ts';
import { problemWithDeploy } from './deploy-settings.ts';
import { profileFor } from './profile.ts';
import { unsafeReloads } from './root-commands.ts';

/** `others` gives the policy of every site on the host. It is asked only for a site with reloads. */
export function compileSite(
  { site, policy: source, settings }: Sources,
  others: () => Policy[],
): CompiledSite {
  const policy = compilePolicy(site, source);
  const hasReloads = Object.keys(policy.reload).length > 0;
  for (const { name, problem } of hasReloads ? unsafeReloads(policy, others()) : []) {
    policy.refusals.reloads.push({
      name,
      message: `In the policy of ${site}, "reload.${name}" ${problem}`,
    });
  }
  return { policy, settings: compileSettings(settings) };
}

/** All that one site's own file decides. */
export function compilePolicy(site: string, source: SourceFile): Policy {
  const written = parseWithAdvice(
    { ...source, errorCode: 'POLICY_INVALID' },
    validateWrittenPolicy,
  );
  const application = profileFor(written);
  const wrong = problemWithDeploy({ ...written, application }, applicationOf(written));
  const deploy = wrong && `In the policy of ${site}, "${wrong.key}" ${wrong.problem}`;
  return { ...written, application, refusals: { deploy, reloads: [] } };
}

export function compileSettings(source: SourceFile): HostSettings {
  return parseWithAdvice({ ...source, errorCode: 'POLICY_INVALID' }, validateHostSettings);
}

/** A compiled policy without what the compiler added. */
export function writtenPartOf(policy: Policy): WrittenPolicy {
  const written: WrittenPolicy & Partial<Policy> = { ...policy };
  delete written.application;
  delete written.refusals;
  return written;
}
