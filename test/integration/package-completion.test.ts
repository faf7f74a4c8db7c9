// Real shells at a terminal, with the scripts where the .deb puts them.
import { readFileSync } from 'node:fs';
import { Command, Option } from 'commander';
import { afterAll, describe, expect, test } from 'vitest';
import { completionScript } from '../../src/cli/completion/script.ts';
import { startHost } from '../support/host.ts';
import { copyPackages, DEB } from '../support/packages.ts';
import { equipServer } from '../support/server.ts';

const host = await startHost();
afterAll(() => host.stop());
await host.sh(`rm -f /var/lib/man-db/auto-update; dpkg -i ${await copyPackages(host)}/${DEB}`);
const server = await equipServer(host, 'true');
await server.addSite({}, 'alpha');
await server.addSite({}, 'beta.example.org');
await host.sh(`mkdir -p /var/lib/siterun/work/alpha_1700000000000 /srv/here/{box,.hidden}
  cd /srv/here; touch job.yaml 'my key' book`);

/** Each line as it is typed, and as it is after Tab. */
const LINES = {
  'siterun dep': 'siterun deploy',
  'siterun site ser': 'siterun site serve',
  'siterun help unf': 'siterun help unfreeze',
  'siterun completion z': 'siterun completion zsh',
  'siterun deploy al': 'siterun deploy alpha',
  'siterun deploy alpha --prep': 'siterun deploy alpha --prepare-only',
  'siterun deploy --ssh ci@web1:22 --dry-run be':
    'siterun deploy --ssh ci@web1:22 --dry-run beta.example.org',
  'siterun deploy alpha --ref j': 'siterun deploy alpha --ref j',
  'siterun fix --sites alpha,be': 'siterun fix --sites alpha,beta.example.org',
  'siterun copy alpha be': 'siterun copy alpha beta.example.org',
  'siterun site serve alpha --with ng': 'siterun site serve alpha --with nginx-fpm',
  'siterun site serve alpha --with=ng': 'siterun site serve alpha --with=nginx-fpm',
  'siterun site add gamma --caller jenk': 'siterun site add gamma --caller jenkins',
  'siterun run alpha j': 'siterun run alpha job.yaml',
  'siterun run --all j': 'siterun run --all job.yaml',
  'siterun status alpha --key my': 'siterun status alpha --key my\\ key',
  'siterun status alpha --result=j': 'siterun status alpha --result=job.yaml',
  'siterun status alpha --mailbox bo': 'siterun status alpha --mailbox box/',
  'siterun drush alpha -- --dry': 'siterun drush alpha -- --dry',
  'sudo siterun site show al': 'sudo siterun site show alpha',
};

async function expectTabs(shell, setup, lines, user) {
  const typed = Object.keys(lines);
  const driver = ['python3', '/opt/siterun/test/support/press-tab.py'];
  const { stdout, stderr } = await host.run(
    [...driver, shell, `cd /srv/here; ${setup}`, ...typed],
    {
      user,
      timeout: 60_000,
    },
  );
  expect(stderr).toBe('');
  const after = JSON.parse(stdout).map((line, index) => [typed[index], line.trimEnd()]);
  expect(Object.fromEntries(after)).toEqual(lines);
}

describe.each([
  ['bash', 'source /usr/share/bash-completion/bash_completion', 'true'],
  ['zsh', 'autoload compinit; compinit -D', 'autoload compinit; compinit -D; unfunction _siterun'],
  ['fish', 'true', 'set fish_complete_path'],
])('%s', (shell, usual, withoutPackage) => {
  test('completes commands, flags, choices, files and sites for any user', () =>
    expectTabs(shell, usual, LINES, 'jenkins'));

  test('completes what root alone can see, with the script that the command prints', async () => {
    await host.sh(`touch /etc/siterun/sites/gamma.yaml; siterun completion ${shell} >/tmp/printed`);
    await expectTabs(shell, `${withoutPackage}; source /tmp/printed`, {
      'siterun apply g': 'siterun apply gamma',
    });
  });

  test('takes a description and a choice as text', async () => {
    const text = `it's "$(touch /tmp/ran)" \`touch /tmp/ran\` (touch /tmp/ran) $& [a]: \\\nb \\`;
    const program = new Command('siterun');
    program
      .command('odd')
      .description(text)
      .addOption(new Option('--mode <mode>', text).choices(['a$(touch${IFS}/tmp/ran)', 'b c']));
    const template = readFileSync(`dist/completion.${shell}`, 'utf8');
    await host.write('/tmp/odd', completionScript(program, shell, template));
    await expectTabs(shell, `${withoutPackage}; source /tmp/odd`, {
      'siterun od': 'siterun odd',
      'siterun odd --mo': 'siterun odd --mode',
      'siterun odd --mode b': 'siterun odd --mode b\\ c',
    });
    expect(await host.exists('/tmp/ran')).toBe(false);
  });
});
