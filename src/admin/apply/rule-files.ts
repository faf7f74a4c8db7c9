// Where sudoers rules lie: in a file of their own, or on a large host joined in one.
import { closeSync, existsSync, openSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { loadHostSettings } from '../../policy/compile/load.ts';
import { resolveStateFolder } from '../../policy/root-files.ts';
import { SiterunError, tolerate } from '../../protocol/errors.ts';
import { flock } from '../../system/locks.ts';
import { SITE_NAME } from '../../system/paths.ts';
import { resolveRootOwned } from '../../system/root-owned.ts';
import { isWrittenBySiterun, replaceFile } from '../files.ts';

export const SUDOERS_FOLDER = '/etc/sudoers.d';
export const JOINED_RULES = `${SUDOERS_FOLDER}/siterun_sites`;
// sudo opens each file each time that it runs. This many add about 2% to the shortest job.
const MAX_OWN_FILES = 50;

/** sudo passes over a file with a dot in its name. No site has an underscore, so none collide. */
export const ownRuleFile = (site: string): string =>
  `${SUDOERS_FOLDER}/siterun-${site.replaceAll('.', '_')}`;

/** The file in which a site's rule belongs. */
export const ruleFile = (site: string): string =>
  isJoined(site) ? JOINED_RULES : ownRuleFile(site);

/** Each file that holds a rule for the site, with that rule. After `apply`, there is one at most. */
export function rulesOf(site: string): { file: string; text: string }[] {
  const own = ownRuleFile(site);
  const joined = joinedRules().filter((rule) => rule.site === site);
  return [
    ...(isWrittenBySiterun(own) ? [{ file: own, text: readFileSync(own, 'utf8') }] : []),
    ...joined.map(({ text }) => ({ file: JOINED_RULES, text })),
  ];
}

export function sitesWithRules(): string[] {
  const withOwn = ownFileNames()
    .map((name) => name.slice('siterun-'.length).replaceAll('_', '.'))
    .filter((site) => isWrittenBySiterun(ownRuleFile(site)));
  const sites = [...withOwn, ...joinedRules().map(({ site }) => site)];
  return [...new Set(sites)].filter((site) => SITE_NAME.test(site));
}

/** Each file is replaced in one step, and the new rule is in force before the old one goes. */
export function putRule(site: string, file: string, text: string): void {
  if (file === JOINED_RULES) changeJoined(site, [text]);
  else replaceFile(file, text, 0o440);
  removeRules(site, file);
}

/** Returns the files that held one. */
export function removeRules(site: string, except?: string): string[] {
  const files = [...new Set(rulesOf(site).map(({ file }) => file))].filter((one) => one !== except);
  for (const file of files) {
    if (file === JOINED_RULES) changeJoined(site, []);
    else rmSync(file);
  }
  return files;
}

/** For a message about a rule that has been taken out of this file. */
export const describeRule = (file: string): string =>
  file === JOINED_RULES ? `its rule in ${file}` : file;

/** Unless `joinRules` says otherwise, a rule stays where it is, and a new one joins on a large host. */
function isJoined(site: string): boolean {
  // Settings that do not load are reported elsewhere, and no rule is written under them.
  const setting = tolerate(() => loadHostSettings().joinRules);
  if (setting !== undefined) return setting;
  if (existsSync(ownRuleFile(site))) return false;
  return joinedRules().some((rule) => rule.site === site) || ownFileNames().length >= MAX_OWN_FILES;
}

function ownFileNames(): string[] {
  const names = existsSync(SUDOERS_FOLDER) ? readdirSync(SUDOERS_FOLDER) : [];
  // sudo passes over those with a dot, such as a draft.
  return names.filter((name) => /^siterun-[^.]+$/.test(name));
}

interface JoinedRule {
  site: string;
  text: string;
}

/** A command may ask about every site, so the file is split again only once it has changed. */
let lastJoined: { bytes: Buffer; rules: JoinedRule[] } | undefined;

/** Each starts with the comment that names its policy. */
function joinedRules(): readonly JoinedRule[] {
  if (!isWrittenBySiterun(JOINED_RULES)) return [];
  const bytes = readFileSync(JOINED_RULES);
  if (!lastJoined?.bytes.equals(bytes)) {
    const texts = bytes.toString().split(/^(?=# Written by siterun)/m);
    lastJoined = { bytes, rules: texts.map((text) => ({ site: siteOf(text), text })) };
  }
  return lastJoined.rules;
}

const siteOf = (rule: string): string => /^# Written .*\/([^/\s]+)\.yaml\./.exec(rule)?.[1] ?? '';

/** Under a lock, or one command could put back the rule that another has just withdrawn. */
function changeJoined(site: string, rules: string[]): void {
  const lock = openSync(`${resolveStateFolder('locks')}/_rules`, 'a', 0o600);
  try {
    if (!flock(lock, 120))
      throw new SiterunError(
        'HOST_BUSY',
        `Another command is changing ${JOINED_RULES}. Try again.`,
      );
    // sudo passes over a file that others can change. Copying it would put their lines in force.
    if (existsSync(JOINED_RULES)) resolveRootOwned(JOINED_RULES);
    const others = joinedRules().filter((rule) => rule.site !== site);
    const all = [...others.map(({ text }) => text), ...rules];
    // An edit by hand may have left the last line open.
    const text = all.map((rule) => rule.replace(/\n?$/, '\n')).join('');
    if (text) replaceFile(JOINED_RULES, text, 0o440);
    else rmSync(JOINED_RULES, { force: true });
  } finally {
    closeSync(lock);
  }
}
