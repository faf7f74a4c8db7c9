// YAML, the host's and the schema's defaults and the application's paths become the one object that a job reads.
import { applicationOf } from '../../applications/applications.ts';
import { decodeText } from '../../protocol/plain-text.ts';
import { HOST_SETTINGS } from '../../system/paths.ts';
import type { CompiledSite, SourceFile, Sources } from '../compiled.ts';
import type { HostSettings, Policy, WrittenPolicy } from '../policy.schema.ts';
import { parseWithAdvice } from '../yaml/written-file.ts';
import { isFromDefaults, policyValidatorWith, validateSettings } from './defaults.ts';
import { problemWithDeploy } from './deploy-settings.ts';
import { profileFor } from './profile.ts';
import { unsafeReloads } from './root-commands.ts';
import { webAccountsOf } from './web-accounts.ts';

/** `others` gives the policy of every site on the host. It is asked only for a site with reloads. */
export function compileSite(sources: Sources, others: () => Policy[]): CompiledSite {
  const { site } = sources;
  const settings = compileSettings(sources.settings);
  const policy = compilePolicy(site, sources.policy, settings);
  const hasReloads = Object.keys(policy.reload).length > 0;
  for (const { name, problem } of hasReloads ? unsafeReloads(policy, others()) : []) {
    policy.refusals.reloads.push({
      name,
      message: `In the policy of ${site}, "reload.${name}" ${problem}`,
    });
  }
  return { policy, settings };
}

/** All that one site's own file and the host's defaults decide. */
export function compilePolicy(
  site: string,
  source: SourceFile,
  host: Pick<HostSettings, 'defaults'>,
): Policy {
  const written = parseWithAdvice(
    { ...source, errorCode: 'POLICY_INVALID' },
    policyValidatorWith(host),
  );
  if (written.serve) Object.assign(written, webAccountsOf(site, written.serve, written));
  const application = profileFor(written);
  const wrong = problemWithDeploy({ ...written, application }, applicationOf(written));
  const place = (key: string): string =>
    isFromDefaults(key, decodeText(source.bytes), host.defaults)
      ? `In ${HOST_SETTINGS}, for ${site}, "defaults.${key}"`
      : `In the policy of ${site}, "${key}"`;
  const deploy = wrong && `${place(wrong.key)} ${wrong.problem}`;
  return { ...written, application, refusals: { deploy, reloads: [] } };
}

export function compileSettings(source: SourceFile): HostSettings {
  return parseWithAdvice({ ...source, errorCode: 'POLICY_INVALID' }, validateSettings);
}

/** A compiled policy without what the compiler added. */
export function writtenPartOf(policy: Policy): WrittenPolicy {
  const written: WrittenPolicy & Partial<Policy> = { ...policy };
  delete written.application;
  delete written.refusals;
  return written;
}
