import type { Command } from 'commander';
import type { SetupOptions } from '../transports/mailbox/setup.ts';
import { addLogOptions, showLog, type LogOptions } from './log.ts';
import { defineCommand, parseSite, print } from './options.ts';

export function addMailbox(program: Command): void {
  const mailbox = defineCommand(
    program,
    'mailbox',
    "run a site's jobs from a directory, with no sudo",
    'siterun mailbox serve alpha',
  );
  const define = (name: string, summary: string, example: string): Command =>
    defineCommand(mailbox, name, summary, example)
      .argument('<site>', "the site's name", parseSite)
      .option('--policy <file>', "where nobody has root: a policy of the owner's own")
      .option('--work-folder <dir>', 'with --policy (default: ~/.local/state/siterun/SITE)');

  define(
    'serve',
    "answer a mailbox's requests, as the site's owner",
    'siterun mailbox serve alpha --once',
  )
    .option('--once', 'answer the requests that are there, silently, and exit')
    .action(serve);

  define(
    'unit',
    'print a systemd unit that serves a mailbox',
    'sudo siterun mailbox unit alpha | sudo tee /etc/systemd/system/siterun-mailbox-alpha.service',
  ).action(async (site: string, options: SetupOptions) => {
    const { setupOf } = await import('../transports/mailbox/setup.ts');
    print((await import('../transports/mailbox/service-files.ts')).unitFor(setupOf(site, options)));
  });

  define(
    'cron',
    'print a cron line that serves a mailbox each minute',
    'sudo siterun mailbox cron alpha | sudo tee /etc/cron.d/siterun-mailbox-alpha',
  ).action(async (site: string, options: SetupOptions) => {
    const { setupOf } = await import('../transports/mailbox/setup.ts');
    print(
      (await import('../transports/mailbox/service-files.ts')).cronLineFor(setupOf(site, options)),
    );
  });

  addLogOptions(
    define(
      'log',
      "show a mailbox's audit log, as the site's owner",
      'sudo -u alpha siterun mailbox log alpha',
    ),
  ).action(async (site: string, options: SetupOptions & LogOptions) => {
    const { loadTerms } = await import('../transports/mailbox/terms.ts');
    const { assertIsOwner, recordsFolder, setupOf } =
      await import('../transports/mailbox/setup.ts');
    const setup = setupOf(site, options);
    // The owner could make that log a link to anything, so root does not read it.
    assertIsOwner(loadTerms(setup).policy);
    await showLog(site, options, recordsFolder(setup));
  });
}

async function serve(site: string, options: SetupOptions & { once?: boolean }): Promise<void> {
  const { setupOf } = await import('../transports/mailbox/setup.ts');
  const { Handler } = await import('../transports/mailbox/handler/handler.ts');
  process.umask(0o077);
  // cron mails whatever is printed.
  const handler = new Handler(setupOf(site, options), options.once ? () => undefined : print);
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(signal, () => handler.stop());
  await handler.serve(options.once ?? false);
}
