import { posix, resolve } from 'node:path';
import { Option, type Command } from 'commander';
import type { AddOptions } from '../admin/site/plan.ts';
import { policySchema } from '../policy/compile/schema.ts';
import * as field from '../protocol/fields.schema.ts';
import { defineOperatorCommand, runAsOperator, type OperatorOptions } from './operator-command.ts';
import { parserFor, parseSite, requireRootsTurn } from './options.ts';

const { root, docroot, profile, layout, callers, git } = policySchema.properties;

const repeatable =
  (parse: (word: string) => string) =>
  (word: string, earlier: string[] = []): string[] => [...new Set([...earlier, parse(word)])];

const pathFor =
  (schema: Parameters<typeof parserFor>[0]) =>
  (word: string): string =>
    parserFor(schema)(posix.normalize(word).replace(/(?<=.)\/$/, ''));

export function addSiteAdd(site: Command): void {
  const account = parserFor(field.account);
  defineOperatorCommand(
    site,
    'add',
    'write and apply a policy for a directory, from what it finds there',
    'sudo siterun site add alpha --root /var/www/alpha --caller jenkins --public-key alpha.key.pub',
  )
    .argument('<site>', 'a name for the site', parseSite)
    .requiredOption('--root <dir>', "the site's directory", (word) =>
      parserFor(root)(word && resolve(word)),
    )
    .requiredOption(
      '--caller <user>',
      'the user or %group that may submit jobs (repeatable)',
      repeatable(parserFor(callers.items)),
    )
    .requiredOption(
      '--public-key <file>',
      'the .pub file of a key that may sign jobs (repeatable)',
      repeatable(String),
    )
    .option(
      '--ssh-key <file>',
      'print the authorized_keys line with which this .pub key reaches only the site',
    )
    .option('--create', 'make the owner and the root, where they are missing')
    .option('--owner <user>', 'whom the steps run as', account)
    .option('--group <group>', 'the group through which the web server reads', account)
    .option('--web-user <user>', 'whom PHP runs as, if not the user named like the group', account)
    .addOption(
      new Option('--php-as-owner', 'PHP runs as the owner, as under suEXEC').conflicts('webUser'),
    )
    .addOption(new Option('--profile <name>', 'the kind of application').choices(profile.enum))
    .option(
      '--docroot <dir>',
      'the directory that is served, relative to the code',
      pathFor(docroot),
    )
    .addOption(new Option('--layout <name>', 'how the code is kept').choices(layout.enum))
    .option('--git-url <url>', 'the repository to deploy from')
    .option(
      '--git-directory <dir>',
      'deploy only this directory of the repository',
      pathFor(git.properties.directory),
    )
    .option(
      '--git-into <dir>',
      'the directory of the site that the repository holds, such as wp-content',
      pathFor(git.properties.into),
    )
    .addOption(
      new Option('--no-git', 'leave git out of the policy').conflicts(['gitUrl', 'branch']),
    )
    .option(
      '--branch <pattern>',
      'a branch that may be deployed (repeatable)',
      repeatable(parserFor(git.properties.branches.items)),
    )
    .option('--dry-run', 'print the policy, and change nothing')
    .action((name: string, options: AddOptions & OperatorOptions) =>
      runAsOperator(options, async (voice) => {
        await requireRootsTurn(`site add ${name} ...`);
        const { addSite } = await import('../admin/site/add.ts');
        await addSite(name, options, voice);
      }),
    );
}
