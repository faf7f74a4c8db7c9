import { existsSync, rmSync } from 'node:fs';
import { SiterunError, tolerate } from '../../protocol/errors.ts';
import { runBounded } from '../../system/programs.ts';
import { resolveRootOwned } from '../../system/root-owned.ts';
import { shipped } from '../../system/shipped.ts';
import { isWrittenBySiterun, writeDraft } from '../files.ts';
import {
  ownRuleFile,
  putRule,
  removeRules,
  ruleFile,
  rulesOf,
  SUDOERS_FOLDER,
} from './rule-files.ts';

/** Puts a site's rule in place once visudo accepts it. The schema has vetted the names. */
export async function writeRule(site: string, callers: string[]): Promise<void> {
  // A caller who was taken out of the policy loses the rule now, even if no new one can go in.
  const revokes = callersInRule(site).some((one) => !callers.includes(one));
  await replaceRule(site, callers).catch((error: Error) => {
    if (!revokes) throw error;
    error.message += tolerate(() => removeRules(site))
      ? ' The old rule named a caller who has been taken out, so it was removed.'
      : ' The old rule could not be removed, so a caller who has been taken out still has access.';
    throw error;
  });
}

/** Whom the rule that is in force names, whatever the policy says. */
export function callersInRule(site: string): string[] {
  const lists = rulesOf(site).flatMap(({ text }) => /^(?!#)(.*) ALL=/m.exec(text)?.[1] ?? []);
  return [...new Set(lists.flatMap((list) => list.split(', ')))];
}

export function isRuleCurrent(site: string, callers: string[]): boolean {
  const [file, [rule, ...others]] = [ruleFile(site), rulesOf(site)];
  if (callers.length === 0) return !rule && !isForeignRule(file);
  return rule?.file === file && rule.text === ruleText(site, callers) && others.length === 0;
}

export const isForeignRule = (file: string): boolean =>
  existsSync(file) && !isWrittenBySiterun(file);

/** Throws what `writeRule` would, and writes nothing. */
export async function assertRuleCanGoIn(site: string): Promise<void> {
  assertNotForeign(ruleFile(site));
  await visudo([]);
  resolveRootOwned(SUDOERS_FOLDER);
}

export function ruleText(site: string, callers: string[]): string {
  return shipped('sudoers-rule')
    .toString()
    .replace(/@SITE@|@CALLERS@/g, (blank) => (blank === '@SITE@' ? site : callers.join(', ')));
}

export function assertNotForeign(file: string): void {
  if (!isForeignRule(file)) return;
  const cause = `${file} exists, and siterun did not write it.`;
  throw new SiterunError('SUDOERS_INVALID', cause, 'Move it away.');
}

async function replaceRule(site: string, callers: string[]): Promise<void> {
  const file = ruleFile(site);
  assertNotForeign(file);
  if (callers.length === 0) return void removeRules(site);
  if (isRuleCurrent(site, callers)) return;

  const rule = ruleText(site, callers);
  await visudo([]);
  resolveRootOwned(SUDOERS_FOLDER);
  const draft = writeDraft(ownRuleFile(site), rule, 0o440);
  await visudo(['-f', draft]).finally(() => rmSync(draft, { force: true }));
  putRule(site, file, rule);
}

async function visudo(args: string[]): Promise<void> {
  const { status, stderr, stdout } = await runBounded(['visudo', '-c', ...args]);
  if (status === 0) return;
  const missing = status === undefined && stderr.includes('ENOENT');
  const cause = missing ? 'There is no visudo' : `"visudo -c" fails: ${(stderr || stdout).trim()}`;
  const cure = missing ? 'Install sudo, or put "sudo: false" in the policy' : 'Mend that';
  throw new SiterunError(
    'SUDOERS_INVALID',
    `${cause}\nNo rule was written. ${cure}, then try again.`,
  );
}
