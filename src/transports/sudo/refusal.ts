import { SiterunError } from '../../protocol/errors.ts';
import { policyFile } from '../../system/paths.ts';
import { HELPER } from './helper-process.ts';

/** Whoever called sudo. */
export interface Account {
  user: string;
  /** The kernel's flag, under which no setuid program gains anything. */
  noNewPrivileges: boolean;
  /** Undefined on this machine. */
  server?: string;
}

/** As sudo, sudo-rs and PAM word it. */
const EXPIRED =
  /account.*expired|password.*expired|account validation failure|token manipulation error/i;

export const isSudoSpeaking = (said: string): boolean => /^(sudo|Sorry)|sudoers/m.test(said);

/** With nothing `said`, there is no sudo. */
export function sudoRefusal(site: string, said: string, account: Account): SiterunError {
  const { user, noNewPrivileges, server } = account;
  const sudo = server === undefined ? 'sudo' : `sudo on ${server}`;
  if (said && noNewPrivileges) {
    const cause = `${sudo} cannot become root, because its caller runs under NoNewPrivileges.`;
    const remedy =
      server === undefined
        ? "Turn that off in the caller's systemd unit or container (no-new-privileges), or use --ssh or a mailbox."
        : "Turn that off in sshd's systemd unit or container (no-new-privileges), or use a mailbox.";
    return new SiterunError('SUDO_REFUSED', cause, remedy);
  }
  if (EXPIRED.test(said)) {
    const cause = `${sudo} refused, because the account ${user} or its password has expired.`;
    const remedy = `As root, see "chage --list ${user}". To lift both: chage --expiredate -1 --maxdays -1 --lastday -1 ${user}`;
    return new SiterunError('SUDO_REFUSED', cause, remedy);
  }
  const cause = `${sudo} refused (${said || 'it is not installed'}).`;
  const remedy = said.includes('must have a tty')
    ? `With visudo, add the line: Defaults:${user} !requiretty`
    : `It needs the rule "${user} ALL=(root) NOPASSWD: ${HELPER} run ${site}". ` +
      `Check the site's name, list ${user} under callers in ${policyFile(site)}, and run: sudo siterun apply ${site}`;
  return new SiterunError('SUDO_REFUSED', cause, remedy);
}
