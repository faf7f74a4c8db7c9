import { existsSync } from 'node:fs';
import { validateHostSettings } from '../../generated/HostSettings.js';
import { resolveAccounts } from '../../policy/accounts.ts';
import { allPolicies, loadHostSettings, loadPolicy } from '../../policy/compile/load.ts';
import { policyNames } from '../../policy/names.ts';
import type { HostSettings, Policy } from '../../policy/policy.schema.ts';
import { YamlFileError } from '../../policy/yaml/yaml-file.ts';
import { messageOf } from '../../protocol/errors.ts';
import { CONFIG, HOST_SETTINGS, policyFile } from '../../system/paths.ts';
import { checkPolicy } from '../apply/policy-checks.ts';
import { sitesWithRules } from '../apply/rule-files.ts';
import { lackOfAccounts } from '../apply/unmade-accounts.ts';
import { siterun } from '../command-line.ts';
import { unknownSite } from '../site/state.ts';
import { withoutUrlSecrets } from '../url-secrets.ts';
import { firstWeakSpot } from '../weak-spot.ts';
import { learnAccountsOf } from './account-batches.ts';
import { editFile, type Finding, type Host, type Site } from './finding.ts';
import { findPasswords } from './passwords.ts';
import { untrusted } from './trust.ts';

const SITES = `${CONFIG}/sites`;

interface Loaded extends Pick<Host, 'settings' | 'sites' | 'allSites'> {
  /** Of the sites to examine, whether or not their policies load. */
  names: string[];
  findings: Finding[];
}

/** Loads what the helper would, and has a finding for each thing that the helper would refuse. */
export function loadSites(only: string | undefined, skip: Host['skip']): Loaded {
  const all = policyNames();
  if (only && existsSync(SITES) && ![...all, ...sitesWithRules()].includes(only))
    throw unknownSite(only);
  const names = all.filter((name) => name === (only ?? name));

  const findings: Finding[] = [];
  const settings = loadSettings(findings);
  const policies = allPolicies(all);
  learnAccountsOf([...policies.values()]);
  const allSites = all.flatMap((name) => loadSite(name, { settings, policies }, findings) ?? []);
  const sites = allSites.filter(({ name }) => names.includes(name));
  for (const name of names) {
    if (!sites.some((site) => site.name === name))
      skip(`the rest of ${name}, until its policy loads`);
  }
  return { settings, sites, allSites, names, findings };
}

function loadSettings(findings: Finding[]): HostSettings {
  try {
    return loadHostSettings();
  } catch (error) {
    // The check of the installation reports a file that others can change.
    if (!firstWeakSpot(HOST_SETTINGS)) {
      const cure = [editFile(HOST_SETTINGS)];
      findings.push({
        id: 'settings-invalid',
        severity: 'error',
        sites: [],
        message: messageOf(error),
        cure,
      });
    }
    // Validating fills in the defaults.
    const defaults = {};
    if (validateHostSettings(defaults)) return defaults;
    throw error;
  }
}

function loadSite(
  name: string,
  { settings, policies }: { settings: HostSettings; policies: Map<string, Policy> },
  findings: Finding[],
): Site | undefined {
  const file = policyFile(name);
  const spot = firstWeakSpot(file);
  if (spot) {
    if (spot !== firstWeakSpot(SITES)) findings.push(untrusted(spot, [name]));
    return undefined;
  }
  let passwords: ReturnType<typeof findPasswords> = [];
  try {
    passwords = findPasswords(name);
    const policy = policies.get(name) ?? loadPolicy(name);
    // Overlapping roots have a check of their own.
    checkPolicy(name, policy, policies, { allowOverlaps: true });
    const notApplied = lackOfAccounts(name, policy);
    if (!notApplied) return { name, policy, accounts: resolveAccounts(policy, settings.minUid) };
    const cure = [siterun('apply', name)];
    findings.push({
      id: 'not-applied',
      severity: 'error',
      sites: [name],
      message: notApplied,
      cure,
    });
    return undefined;
  } catch (error) {
    const message = withoutUrlSecrets(messageOf(error));
    const culprit = passwords.find(
      ({ key }) => error instanceof YamlFileError && key === error.explanation?.path.join('.'),
    );
    if (culprit) culprit.finding.severity = 'error';
    else {
      const cure = [editFile(file), siterun('apply', name)];
      findings.push({ id: 'policy-invalid', severity: 'error', sites: [name], message, cure });
    }
    return undefined;
  } finally {
    findings.push(...passwords.map(({ finding }) => finding));
  }
}
