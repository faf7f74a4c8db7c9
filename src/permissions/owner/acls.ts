import { closeSync, constants, existsSync, openSync } from 'node:fs';
import { posix } from 'node:path';
import { inLayout } from '../../policy/layout.ts';
import { parentsOf } from '../../policy/patterns.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { pathOf } from '../../system/pinned.ts';
import type { Context } from '../../worker/context.ts';
import type { SitePath } from '../../worker/folders.ts';
import { capture } from '../../worker/programs.ts';
import type { Entry } from '../entry.ts';
import { Findings } from '../findings.ts';
import { matcher } from '../rules.ts';
import { pauseFor } from '../walk.ts';
import { isAmongUploads, isInFocus, type Focus } from './focus.ts';
import { isMemberOf } from './setgid.ts';
import { survey, type Pass } from './survey.ts';

interface Folder {
  fd: number;
  path: string;
}

export interface AclFocus extends Focus {
  /** Among the uploads, the only folders to look at, with all that lead to them. */
  uploads?: SitePath[];
}

type Choice = (entry: Entry) => { takes: boolean; enters: boolean };

/**
 * Gives each web-writable folder access and default ACLs for the owner and the web group, so that
 * each can use, and delete, what the other creates. Files inherit theirs, and need none before.
 */
export async function enforceAcls(pass: Pass, context: Context, focus: AclFocus): Promise<void> {
  const { policy, channel } = context;
  const uploads = focus.uploads && new Set(focus.uploads);
  const parents = new Set(focus.uploads?.map((path) => posix.dirname(path)));
  const choose: Choice = (entry) => {
    if (uploads && isAmongUploads(entry, policy))
      return { takes: uploads.has(entry.path), enters: parents.has(entry.path) };
    return { takes: isInFocus(entry, focus), enters: isInFocus(entry, focus) };
  };
  try {
    await enforceWhere(choose, pass, context);
  } catch (error) {
    const unavailable = error instanceof SiterunError && error.code === 'ACL_UNAVAILABLE';
    // Unless the policy demands them, a host without ACLs still gets its owners and modes.
    if (!unavailable || policy.permissions.acl) throw error;
    pass.findings.delete('missing-acl');
    channel.warn(
      `${error.message} Until then, the owner cannot clear caches that the web server wrote.`,
    );
  }
}

/** Whether the topmost folders of uploads have theirs, so that whatever is made in them inherits it. */
export async function uploadsHaveAcls(context: Context): Promise<boolean> {
  const { policy, signal } = context;
  const pass = { findings: new Findings(), change: false, pause: () => pauseFor(signal) };
  const choose: Choice = (entry) => ({
    takes: isAmongUploads(entry, policy),
    enters:
      entry.zone !== 'writable' && !(policy.layout === 'releases' && entry.path === 'releases'),
  });
  return enforceWhere(choose, pass, context).then(
    () => pass.findings.size === 0,
    () => false,
  );
}

async function enforceWhere(choose: Choice, pass: Pass, context: Context): Promise<void> {
  const { policy, accounts } = context;
  const writable = inLayout(policy, policy.application.writable);
  const onTheWay = matcher(['.', ...writable.flatMap(parentsOf)]);
  const batch: Folder[] = [];
  const flush = (): Promise<void> => enforceOn(batch.splice(0), pass, context);
  await survey(
    {
      // The descriptors stay open until their batch is done, and a process may hold only so many.
      pause: () => (batch.length > 200 ? flush() : pass.pause()),
      enters(entry, stats, fd) {
        const { path, zone } = entry;
        const { takes, enters } = choose(entry);
        const mine = zone === 'writable' && stats.uid === accounts.uid;
        if (takes && mine) batch.push({ path, fd: openSync(pathOf(fd), constants.O_DIRECTORY) });
        // Two links mean that there is no folder inside.
        return enters && (zone === 'writable' ? stats.nlink !== 2 : onTheWay.test(path));
      },
    },
    context,
  );
  await flush();
}

async function enforceOn(
  folders: Folder[],
  { findings, change }: Pass,
  context: Context,
): Promise<void> {
  const { uid, gid } = context.accounts;
  const entries = [`user:${uid}:rwx`, `group:${gid}:rwx`];
  // Setting an access ACL costs a folder its setgid bit, which only root could put back.
  const access = context.job.transport === 'sudo' || isMemberOf(gid);
  const wanted = [...(access ? entries : []), ...entries.map((entry) => `default:${entry}`)];
  // The tools reach each pinned folder through this process's descriptor for it.
  const pinnedPath = ({ fd }: Folder): string => `/proc/${process.pid}/fd/${fd}/.`;
  try {
    if (folders.length === 0) return;
    const listing = await aclTool(
      [
        'getfacl',
        '--numeric',
        '--absolute-names',
        '--omit-header',
        '--no-effective',
        ...folders.map(pinnedPath),
      ],
      context,
    );
    const acls = listing.split('\n\n').map((block) => block.split('\n'));
    const lacking = folders.filter(
      (_, index) => !wanted.every((entry) => acls[index]?.includes(entry)),
    );
    for (const { path } of lacking) findings.add('missing-acl', path, () => '');
    if (!change || lacking.length === 0) return;
    await aclTool(['setfacl', `--modify=${wanted.join()}`, ...lacking.map(pinnedPath)], context);
  } finally {
    for (const { fd } of folders) closeSync(fd);
  }
}

async function aclTool([name = '', ...args]: string[], context: Context): Promise<string> {
  const program = ['/usr/bin', '/bin'].map((folder) => `${folder}/${name}`).find(existsSync);
  const orElse = 'or set permissions.acl to false.';
  if (!program)
    throw new SiterunError(
      'ACL_UNAVAILABLE',
      `There is no ${name}.`,
      `Install the package acl, ${orElse}`,
    );
  const { exitCode, stdout, stderr } = await capture([program, ...args], context, {
    check: false,
    env: { LC_ALL: 'C' },
  });
  if (stderr.includes('Operation not supported')) {
    const cause = `The file system of ${context.root} has no POSIX ACLs.`;
    throw new SiterunError('ACL_UNAVAILABLE', cause, `Mount it with the option acl, ${orElse}`);
  }
  if (exitCode === 0) return stdout;
  const reason = stderr.split(': ').at(-1) ?? '';
  throw new SiterunError(
    'STEP_FAILED',
    `${name} failed on a web-writable folder (${reason}).`,
    `Mend that, ${orElse}`,
  );
}
