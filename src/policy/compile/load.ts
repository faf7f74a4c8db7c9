// Policies straight from their YAML, for the compiler and the operator's commands.
import { tolerate } from '../../protocol/errors.ts';
import type { HostSettings, Policy } from '../policy.schema.ts';
import { readPolicySource, readSettingsSource } from '../root-files.ts';
import { checkWrittenFile } from '../yaml/written-file.ts';
import { compilePolicy, compileSettings } from './compile.ts';

type HostsDefaults = Pick<HostSettings, 'defaults'>;

/** As a job would find it. */
export const loadPolicy = (site: string): Policy =>
  compilePolicy(site, readPolicySource(site), hostsDefaults());

/** For a file that a person has just written, within the limits that keep a refusal quick. */
function loadWrittenPolicy(site: string, host: HostsDefaults): Policy {
  const source = readPolicySource(site);
  checkWrittenFile({ ...source, errorCode: 'POLICY_INVALID' });
  return compilePolicy(site, source, host);
}

let lastSettings: { bytes: Buffer; settings: HostSettings } | undefined;

/** The file is read and vetted each time, but compiled again only once it has changed. */
export function loadHostSettings(): HostSettings {
  const source = readSettingsSource();
  if (!lastSettings?.bytes.equals(source.bytes))
    lastSettings = { bytes: source.bytes, settings: compileSettings(source) };
  return structuredClone(lastSettings.settings);
}

/** None while the settings are broken. No job runs then, and that is one fault, not one for each site. */
export const hostsDefaults = (): HostsDefaults => tolerate(loadHostSettings) ?? {};

/** Each policy that loads, by site. */
export function allPolicies(sites: string[]): Map<string, Policy> {
  const policies = new Map<string, Policy>();
  const host = hostsDefaults();
  for (const site of sites) {
    try {
      policies.set(site, loadWrittenPolicy(site, host));
    } catch {
      // Applying that site reports it.
    }
  }
  return policies;
}
