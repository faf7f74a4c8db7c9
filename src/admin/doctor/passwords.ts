import { policyFile, workFolder } from '../../system/paths.ts';
import { readRootOwnedFile } from '../../system/root-owned.ts';
import { siterun } from '../command-line.ts';
import { parsePolicyDocument } from '../site/policy-changes.ts';
import { withoutUrlSecrets } from '../url-secrets.ts';
import type { Finding } from './finding.ts';

/** Looks at the policy as it is written, since the schema refuses some such addresses outright. */
export function findPasswords(site: string): { key: string; finding: Finding }[] {
  const document = parsePolicyDocument(readRootOwnedFile(policyFile(site)) ?? Buffer.alloc(0));
  if (document.errors.length > 0) return [];
  return [...textsIn(document.toJS({ maxAliasCount: 100 }), [])].flatMap(([key, text]) => {
    const clean = withoutUrlSecrets(text);
    if (clean === text) return [];
    const variable = /^env\.(\w+)$/.exec(key)?.[1];
    const place = variable
      ? `Have the pipeline pass ${variable} instead`
      : key === 'git.url'
        ? `Put it in ${workFolder(site)}/home/.netrc, or use an ssh key`
        : "Keep it in a file of the owner's";
    const change = variable ? [`passEnv+=${variable}`, '--unset', key] : [`${key}=${clean}`];
    const finding: Finding = {
      id: 'password-in-url',
      severity: 'warning',
      sites: [site],
      message: `The address in ${key} of ${policyFile(site)} holds a password or a token, which could reach a log or a process list. ${place}, and change it.`,
      cure: [siterun('site', 'set', site, ...change)],
    };
    return [{ key, finding }];
  });
}

function* textsIn(value: unknown, path: string[]): Generator<[key: string, text: string]> {
  if (typeof value === 'string') yield [path.join('.'), value];
  else if (typeof value === 'object' && value !== null && path.length < 8) {
    for (const [key, inner] of Object.entries(value)) yield* textsIn(inner, [...path, key]);
  }
}
