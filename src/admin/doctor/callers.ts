import { membersOf } from '../../system/accounts.ts';
import { sudoCallersOf } from '../apply/mailbox.ts';
import { ruleFile, SUDOERS_FOLDER } from '../apply/rule-files.ts';
import { isRuleCurrent } from '../apply/sudoers.ts';
import { asRoot, shellLine } from '../command-line.ts';
import { firstWeakSpot } from '../weak-spot.ts';
import { HELPER } from './alike-sites.ts';
import type { Finding, Host, Site } from './finding.ts';
import { hasStarted, helperTrials, type Trial } from './helper-trials.ts';
import { reinstall } from './installation.ts';
import { isInstalled } from './programs.ts';
import { remembering } from './remembering.ts';
import { sideBySide } from './side-by-side.ts';
import {
  commandsOf,
  placeOf,
  rulesFor,
  sudoersLines,
  withdraw,
  type SudoersLine,
} from './sudoers-lines.ts';

const MAX_MEMBERS = 20;
/** As sudo and sudo-rs word it. */
const CANNOT_EXECUTE = /unable to execute|command not found|cannot execute|invalid command/;

/** Several checks ask this for each site, and each answer goes through all of the host's users. */
const knownMembersOf = remembering(membersOf);

/** The users behind a site's callers. */
export function callersOf({ policy }: Site, skip: Host['skip']): string[] {
  const users = policy.callers.flatMap((caller) => {
    if (!caller.startsWith('%')) return [caller];
    const members = knownMembersOf(caller.slice(1));
    if (members.length === 0) skip(`the callers in ${caller}, which lists no members`);
    if (members.length > MAX_MEMBERS)
      skip(`the callers in ${caller} after its first ${MAX_MEMBERS}`);
    return members.slice(0, MAX_MEMBERS);
  });
  return [...new Set(users)].filter((user) => user !== 'root');
}

/**
 * Has each caller start the helper as an agent would, with no terminal and no job. Only that shows
 * what PAM, Defaults and later rules come to. The helper says that no job came.
 */
export async function* checkCallers(host: Host): AsyncGenerator<Finding> {
  const trials = trialsFor(host);
  for await (const [{ user, site, callers }, answer] of sideBySide(trials, helperTrials(trials))) {
    if (hasStarted(answer)) continue;
    const said = answer.stderr.trim();
    if (answer.stderr.startsWith('runuser')) throw new Error(`as ${user}, ${said}`);
    yield { severity: 'error', sites: [site], ...explainRefusal(said, { user, site, callers }) };
  }
}

/** `callers` are those of the site's policy. */
type CallersTrial = Trial & { callers: string[] };

function trialsFor({ sites, helperTrusted, skip }: Host): CallersTrial[] {
  const read = new Set(sudoersLines().map(({ file }) => file));
  const canTry = helperTrusted && ['sudo', 'runuser'].every(isInstalled);
  return sites.flatMap((site) => {
    const { name, policy } = site;
    if (sudoCallersOf(policy).length === 0) return [];
    const file = ruleFile(name);
    const ready = isRuleCurrent(name, policy.callers) && read.has(file) && !firstWeakSpot(file);
    if (!canTry || !ready) {
      skip(`whether the rule of ${name} works, until the errors above are fixed`);
      return [];
    }
    return callersOf(site, skip).map((user) => ({ user, site: name, callers: policy.callers }));
  });
}

function explainRefusal(
  said: string,
  { user, site, callers }: CallersTrial,
): Pick<Finding, 'id' | 'message' | 'cure'> {
  if (said.includes('must have a tty')) {
    const message =
      'sudo demands a terminal (requiretty), which an agent does not have. The fix lifts that for the helper alone.';
    return { id: 'requiretty', message, cure: exemptHelper('requiretty') };
  }
  if (/expired|account validation|token manipulation/i.test(said)) {
    const message = `sudo refuses ${user}, whose account or password has expired. If it should still deploy, lift that.`;
    const today = new Date().toISOString().slice(0, 10);
    const cure = [
      asRoot('chage', '--expiredate', '-1', '--maxdays', '-1', '--lastday', today, user),
    ];
    return { id: 'caller-expired', message, cure };
  }
  const refusal = `${user} cannot start the helper for ${site} (${said.slice(0, 300)}).`;
  if (!/^(sudo|Sorry)/m.test(said) || CANNOT_EXECUTE.test(said)) {
    if (
      sudoersLines().some(({ text }) => /^Defaults.*[ ,]noexec\b/.test(text)) &&
      said.includes('Permission denied')
    ) {
      const message = `${refusal} Under sudo's noexec it can start no program. The fix lifts that for the helper alone.`;
      return { id: 'rule-refused', message, cure: exemptHelper('noexec') };
    }
    const message = `${refusal} sudo allows it, but it does not run.`;
    return { id: 'rule-refused', message, cure: [reinstall()] };
  }
  const rule = overridingRule(user, site);
  const cause = rule
    ? `The last rule that fits wins, and ${placeOf(rule)} comes after siterun's: ${rule.text}`
    : 'Look for a later rule or a Defaults line that overrides its rule.';
  const cure = [withdraw(rule, user, callers)];
  return { id: 'rule-refused', message: `${refusal} ${cause}`, cure };
}

/** Defaults for a command are applied last, wherever they stand. */
function exemptHelper(setting: string): string[] {
  const line = shellLine('echo', `Defaults!${HELPER} !${setting}`);
  const file = `${SUDOERS_FOLDER}/zz-siterun-${setting}`;
  return [
    `${line} | ${asRoot('install', '-m', '440', '/dev/stdin', file)}`,
    asRoot('visudo', '-c'),
  ];
}

function overridingRule(user: string, site: string): SudoersLine | undefined {
  const places = sudoersLines().map(placeOf);
  const ours = places.findLastIndex((place) => place.startsWith(`${ruleFile(site)},`));
  const isForAnotherSite = (command: string): boolean =>
    /helper run [^*?]+$/.test(command) && !command.endsWith(` run ${site}`);
  return rulesFor(user).findLast(
    (rule) =>
      places.indexOf(placeOf(rule)) > ours &&
      commandsOf(rule).some(
        (command) => /^!?(ALL$|\/.*\/siterun\/)/.test(command) && !isForAnotherSite(command),
      ),
  );
}
