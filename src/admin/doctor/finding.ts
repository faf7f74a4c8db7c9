import { existsSync } from 'node:fs';
import type { Accounts, HostSettings, Policy } from '../../policy/policy.schema.ts';
import { asRoot, shellLine } from '../command-line.ts';
import { hasSudoedit } from './sudo-kind.ts';

/** These names are public, like error codes. */
export const FINDINGS = [
  'not-installed',
  'untrusted-file',
  'node-unfit',
  'operator-key-exposed',
  'settings-invalid',
  'policy-invalid',
  'password-in-url',
  'key-expired',
  'key-expiring',
  'not-applied',
  'serve-differs',
  'sudoers-invalid',
  'sudoers-not-included',
  'rule-stale',
  'rule-foreign',
  'rule-refused',
  'requiretty',
  'caller-expired',
  'caller-home-open',
  'broad-sudo',
  'privileged-group',
  'mixed-roles',
  'owner-in-web-group',
  'shared-web-user',
  'roots-overlap',
  'root-unusable',
  'root-unreachable',
  'program-missing',
  'host-key-unknown',
  'limit-unenforceable',
  'hardlinks-unprotected',
  'selinux-label',
  'gate-missing',
  'health-missing',
  'foreign-owner',
  'site-unfinished',
  'site-recovering',
  'site-closed',
  'site-frozen',
  'clock-ahead',
  'check-failed',
] as const;

export interface Finding {
  id: (typeof FINDINGS)[number];
  /** An error stops jobs or the site, or gives a tenant root. All else is a warning. */
  severity: 'error' | 'warning';
  /** None for a fault of the whole host. */
  sites: string[];
  message: string;
  /** Shell commands, to be run in order. */
  cure: string[];
}

/** A site whose policy loads and whose accounts exist. */
export interface Site {
  name: string;
  policy: Policy;
  accounts: Accounts;
}

export interface Host {
  settings: HostSettings;
  /** Those to examine. */
  sites: Site[];
  /** Every site, for what one does to another. */
  allSites: Site[];
  /** Whether root may start the helper: it is there, and nobody else can have changed it. */
  helperTrusted: boolean;
  /** Says what could not be checked, and why. */
  skip: (note: string) => void;
}

export type Check = (host: Host) => Iterable<Finding> | AsyncIterable<Finding>;

/** The cure where only a person can know what is right. */
export function editFile(path: string): string {
  if (hasSudoedit()) return shellLine('sudoedit', path);
  return asRoot(existsSync('/usr/bin/sensible-editor') ? 'sensible-editor' : 'vi', path);
}

export const namesOf = (sites: Site[]): string => sites.map(({ name }) => name).join(', ');
