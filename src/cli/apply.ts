import type { Command } from 'commander';
import type { Voice } from '../admin/voice.ts';
import { asSiterunError, exitStatusOf, type SiterunError } from '../protocol/errors.ts';
import { formatError } from '../report/progress.ts';
import { defineOperatorCommand, runAsOperator, type OperatorOptions } from './operator-command.ts';
import { parseSite, requireRootsTurn } from './options.ts';

type Options = OperatorOptions & { check?: boolean };

export function addApply(program: Command): void {
  defineOperatorCommand(
    program,
    'apply',
    'make the host match the policies: sudoers rules, directories, accounts and web servers',
    'sudo siterun apply alpha --check',
  )
    .argument('[site]', 'default: every site', parseSite)
    .option('--check', 'show what would change, and change nothing')
    .action((only: string | undefined, options: Options) =>
      runAsOperator(options, (voice) => run(only, options, voice)),
    );
}

async function run(only: string | undefined, { check }: Options, voice: Voice): Promise<object> {
  await requireRootsTurn('apply');
  const { allPolicies } = await import('../policy/compile/load.ts');
  const { applySite, checkSite, checkWithdrawal, listSites, staleSites, withdrawSite } =
    await import('../admin/apply/apply.ts');

  const failures = new Map<string, SiterunError>();
  // One site's failure does not hold the others back.
  async function attempt(site: string, work: () => Promise<void> | void): Promise<void> {
    try {
      await work();
    } catch (thrown) {
      const error = asSiterunError(thrown);
      failures.set(site, error);
      const state = check ? 'cannot be applied' : 'not applied';
      process.stderr.write(`${site}: ${state}\n${formatError(error)}`);
    }
  }

  for (const site of staleSites().filter((one) => one === (only ?? one)))
    await attempt(site, () => (check ? checkWithdrawal : withdrawSite)(site, voice));
  const sites = listSites(voice.say);
  const policies = allPolicies(sites);
  for (const site of only ? [only] : sites)
    await attempt(site, () => (check ? checkSite : applySite)(site, policies, voice));

  const last = [...failures.values()].at(-1);
  if (!last) return {};
  process.exitCode = exitStatusOf(last);
  const failed = [...failures].map(([site, { code, message }]) => ({ site, code, message }));
  return { error: { code: last.code, message: last.message }, failed };
}
