// Users and groups as NSS has them. They may come from LDAP or SSSD.
import { spawnSync } from 'node:child_process';
import type { Policy } from '../policy/policy.schema.ts';
import { SiterunError } from '../protocol/errors.ts';
import { SYSTEM_PATH } from './paths.ts';

export interface User {
  name: string;
  uid: number;
  gid: number;
  comment: string;
  home: string;
}

export interface Group {
  name: string;
  gid: number;
  /** Those who have it as a supplementary group. */
  members: string[];
}

/** What distributions call the web server's user and group. */
export const WEB_ACCOUNTS = ['www-data', 'apache', 'nginx', 'http', 'httpd', 'www', 'wwwrun'];

/** The id of the user nobody, and of its group. */
export const NOBODY = 65534;

export function findUser(nameOrUid: string | number): User | undefined {
  return getent('passwd', String(nameOrUid)).map(toUser)[0];
}

export function findGroup(nameOrGid: string | number): Group | undefined {
  const [name, , gid, members = ''] = getent('group', String(nameOrGid))[0] ?? [];
  if (name === undefined) return undefined;
  return { name, gid: Number(gid), members: members.split(',').filter(Boolean) };
}

/** A user's name, or the number where there is no account. */
export const nameOfUid = (uid: number): string => findUser(uid)?.name ?? String(uid);

export function groupsOf(user: string): Group[] {
  const gids = ask('id', ['-G', '--', user]).split(/\s+/).filter(Boolean);
  return gids.flatMap((gid) => findGroup(gid) ?? []);
}

/** A directory that does not list its users hides those whose primary group this is. */
export function membersOf(name: string): string[] {
  const group = findGroup(name);
  if (!group) return [];
  const primary = getent('passwd')
    .map(toUser)
    .filter(({ gid }) => gid === group.gid);
  // A group can still list an account that is gone.
  const listed = group.members.filter((member) => findUser(member));
  return [...new Set([...listed, ...primary.map((user) => user.name)])];
}

export function webUserOf({ webUser, profile, owner, group }: Policy): string {
  return webUser ?? (profile === 'suexec' ? owner : group);
}

function toUser([name = '', , uid, gid, comment = '', home = '']: string[]): User {
  return { name, uid: Number(uid), gid: Number(gid), comment, home };
}

function getent(database: string, ...keys: string[]): string[][] {
  const rows = ask('getent', ['--', database, ...keys]).split('\n');
  return rows.filter(Boolean).map((row) => row.split(':'));
}

let answers: Map<string, string> | undefined;

/** Each answer costs a process, so a command that changes no account may ask only once. */
export function rememberAccounts(): void {
  answers ??= new Map();
}

function ask(program: string, args: string[]): string {
  const question = [program, ...args].join(' ');
  const known = answers?.get(question);
  if (known !== undefined) return known;
  const options = { env: { PATH: SYSTEM_PATH }, timeout: 30_000, maxBuffer: 2 ** 26 };
  const { stdout, error } = spawnSync(program, args, options);
  if (!error) {
    answers?.set(question, stdout.toString());
    return stdout.toString();
  }
  const cause = `"${question}" gave no answer (${error.message}).`;
  throw new SiterunError('ACCOUNT_UNKNOWN', cause, 'Mend that, and try again.');
}

/** The number itself, for a uid whose account is gone or on another machine. */
export function userNameOf(uid: number): string {
  const options = { env: { PATH: SYSTEM_PATH }, timeout: 10_000, encoding: 'utf8' } as const;
  const { stdout } = spawnSync('getent', ['passwd', String(uid)], options);
  return /^[^:]+/.exec(stdout)?.[0] ?? String(uid);
}
