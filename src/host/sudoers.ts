import { existsSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { execa } from 'execa';
import { SiterunError } from '../job/errors.ts';
import { SITE_NAME, SYSTEM_PATH } from '../policy/paths.ts';
import { resolveRootOwned } from '../policy/root-owned.ts';
import { isWrittenBySiterun, writeDraft } from './files.ts';
import { shipped } from './shipped.ts';

const FOLDER = '/etc/sudoers.d';

/** sudo passes over a file with a dot in its name. No site has an underscore, so none collide. */
export const ruleFile = (site: string): string => `${FOLDER}/siterun-${site.replaceAll('.', '_')}`;

export function sitesWithRules(): string[] {
  return (existsSync(FOLDER) ? readdirSync(FOLDER) : [])
    .filter((name) => name.startsWith('siterun-'))
    .map((name) => name.slice('siterun-'.length).replaceAll('_', '.'))
    .filter((site) => SITE_NAME.test(site) && isWrittenBySiterun(ruleFile(site)));
}

/** Puts a site's rule in place once visudo accepts it. The schema has vetted the names. */
export async function writeRule(site: string, callers: string[]): Promise<void> {
  const file = ruleFile(site);
  if (existsSync(file) && !isWrittenBySiterun(file)) {
    throw new SiterunError(
      'SUDOERS_INVALID',
      `${file} exists, and siterun did not write it. Move it away.`,
    );
  }
  if (callers.length === 0) return rmSync(file, { force: true });
  const rule = shipped('sudoers-rule')
    .toString()
    .replace(/@SITE@|@CALLERS@/g, (blank) => (blank === '@SITE@' ? site : callers.join(', ')));
  if (existsSync(file) && readFileSync(file, 'utf8') === rule) return;

  // A caller who was taken out of the policy loses the rule now, even if no new one can go in.
  const [, before = ''] =
    /^(?!#)(.*) ALL=/m.exec(existsSync(file) ? readFileSync(file, 'utf8') : '') ?? [];
  const revokes = before !== '' && before.split(', ').some((caller) => !callers.includes(caller));
  await replaceRule(file, rule).catch((error: Error) => {
    if (!revokes) throw error;
    rmSync(file);
    error.message += ' The old rule named a caller who has been taken out, so it was removed.';
    throw error;
  });
}

async function replaceRule(file: string, rule: string): Promise<void> {
  await visudo([]);
  resolveRootOwned(FOLDER);
  const draft = writeDraft(file, rule, 0o440);
  try {
    await visudo(['-f', draft]);
    renameSync(draft, file);
  } finally {
    rmSync(draft, { force: true });
  }
}

async function visudo(args: string[]): Promise<void> {
  const options = { env: { PATH: SYSTEM_PATH }, reject: false, stdin: 'ignore' } as const;
  const { failed, code, stderr, stdout } = await execa('visudo', ['-c', ...args], options);
  if (!failed) return;
  const cause = code === 'ENOENT' ? 'There is no visudo' : `"visudo -c" fails: ${stderr || stdout}`;
  const cure = code === 'ENOENT' ? 'Install sudo' : 'Mend that';
  throw new SiterunError(
    'SUDOERS_INVALID',
    `${cause}\nNo rule was written. ${cure}, then apply again.`,
  );
}
