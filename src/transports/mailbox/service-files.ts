// Fills in the systemd unit and the cron line that the package ships.
import { dirname, join } from 'node:path';
import { SiterunError } from '../../protocol/errors.ts';
import { quote } from '../../protocol/validation.ts';
import { systemdProperties } from '../../supervisor/limits.ts';
import { LIBEXEC } from '../../system/paths.ts';
import { shipped } from '../../system/shipped.ts';
import type { Setup } from './setup.ts';
import { loadTerms } from './terms.ts';

/** With a policy of the owner's own, it is a unit for "systemctl --user". */
export function unitFor(setup: Setup): string {
  const { policy, settings } = loadTerms(setup);
  const user = setup.policyFile ? [] : [`User=${policy.owner}`];
  const lines = [...user, ...systemdProperties({ ...settings.limits, ...policy.limits })];
  return fill('mailbox-unit', setup, {
    'SETTINGS@\n': lines.map((line) => `${line}\n`).join(''),
    'MAILBOX@': word(policy.mailbox),
    'TARGET@': setup.policyFile ? 'default.target' : 'multi-user.target',
  });
}

/** With a policy of the owner's own, it is a line for "crontab", which names no user. */
export function cronLineFor(setup: Setup): string {
  const { owner } = loadTerms(setup).policy;
  return fill('mailbox-cron', setup, { 'OWNER@ ': setup.policyFile ? '' : `${owner} ` });
}

function fill(template: string, setup: Setup, blanks: Record<string, string>): string {
  const { site, policyFile, workFolder } = setup;
  const program =
    __dirname === LIBEXEC || !policyFile
      ? '/usr/local/bin/siterun'
      : join(dirname(__dirname), 'bin/siterun');
  const own = policyFile ? ['--policy', policyFile, '--work-folder', workFolder] : [];
  const command = [program, 'mailbox', 'serve', site, ...own].map(word).join(' ');
  const all: Record<string, string> = { ...blanks, 'SITE@': site, 'COMMAND@': command };
  const pattern = new RegExp(`@(${Object.keys(all).join('|')})`, 'g');
  return shipped(template)
    .toString()
    .replace(pattern, (_, blank: string) => all[blank] ?? '')
    .trimEnd();
}

/** systemd and cron's shell agree on single quotes, and on nothing that would need an escape. */
function word(text: string): string {
  if (/^[\w./@+-]+$/.test(text)) return text;
  if (!/['%$\\\p{Cc}]/u.test(text)) return `'${text}'`;
  const cause = `systemd or cron would misread ${quote(text)}.`;
  throw new SiterunError('USAGE', cause, "Choose a path without ' % $ or \\.");
}
