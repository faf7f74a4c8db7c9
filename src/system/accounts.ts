// Users and groups as NSS has them. They may come from LDAP or SSSD.
import { SiterunError, tolerate } from '../protocol/errors.ts';
import { runSystemProgram } from './system-programs.ts';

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

const ID_COLUMN = 2;
const PRIMARY_GROUP_COLUMN = 3;

export function findUser(nameOrUid: string | number): User | undefined {
  return getent('passwd', String(nameOrUid)).map(toUser)[0];
}

export function findGroup(nameOrGid: string | number): Group | undefined {
  const [name, , gid, members = ''] = getent('group', String(nameOrGid))[0] ?? [];
  if (name === undefined) return undefined;
  return { name, gid: Number(gid), members: members.split(',').filter(Boolean) };
}

/** These three throw if there is no such account. A number stands for itself: a file can outlive its user. */
export const uidOf = (user: string): number => idIn('passwd', user, ID_COLUMN);
export const gidOf = (group: string): number => idIn('group', group, ID_COLUMN);
export const primaryGidOf = (user: string): number => idIn('passwd', user, PRIMARY_GROUP_COLUMN);

/** A user's name, or the number if its account is gone or on another machine. */
export const nameOfUid = (uid: number): string =>
  tolerate(() => findUser(uid))?.name ?? String(uid);

export function gidsOf(user: string): number[] {
  return ask('id', ['-G', '--', user]).split(/\s+/).filter(Boolean).map(Number);
}

export function groupsOf(user: string): Group[] {
  return gidsOf(user).flatMap((gid) => findGroup(gid) ?? []);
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

/** An account that has been found is not asked for again, since each answer costs a process. */
const rows = new Map<string, string[] | undefined>();

function idIn(database: 'passwd' | 'group', name: string, column: number): number {
  if (/^\d+$/.test(name)) return Number(name);
  const question = `${database} ${name}`;
  const row = rows.get(question) ?? getent(database, name)[0];
  rows.set(question, row);
  const id = row?.[column] ?? '';
  if (/^\d+$/.test(id)) return Number(id);
  const cause = `"getent ${question}" finds no such account, or could not answer.`;
  throw new SiterunError('ACCOUNT_UNKNOWN', cause, 'Create it, correct it, or try again.');
}

function toUser([name = '', , uid, gid, comment = '', home = '']: string[]): User {
  return { name, uid: Number(uid), gid: Number(gid), comment, home };
}

function getent(database: string, ...keys: string[]): string[][] {
  const rows = ask('getent', ['--', database, ...keys]).split('\n');
  return rows.filter(Boolean).map((row) => row.split(':'));
}

let answers: Map<string, string> | undefined;

/** A command that changes no account need ask nothing twice. */
export function rememberAccounts(): void {
  answers ??= new Map();
}

/** For an answer that came with others from one process. */
export function rememberAnswer(program: string, args: string[], answer: string): void {
  answers?.set([program, ...args].join(' '), answer);
}

function ask(program: string, args: string[]): string {
  const question = [program, ...args].join(' ');
  const known = answers?.get(question);
  if (known !== undefined) return known;
  const { stdout, error } = runSystemProgram(program, args, { timeout: 30_000 });
  if (!error) {
    answers?.set(question, stdout);
    return stdout;
  }
  const cause = `"${question}" gave no answer (${error.message}).`;
  throw new SiterunError('ACCOUNT_UNKNOWN', cause, 'Mend that, and try again.');
}
