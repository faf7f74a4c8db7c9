import { isIP } from 'node:net';
import { InvalidArgumentError, Option, type Command } from 'commander';
import type { ServeOptions } from '../admin/serve/serve.types.ts';
import { SiterunError } from '../protocol/errors.ts';
import type { Result } from '../protocol/events.schema.ts';
import { runOneStep } from './job-command.ts';
import {
  defineCommand,
  parserFor,
  parseSite,
  print,
  printNote,
  requireRootsTurn,
} from './options.ts';

type Flags = Omit<ServeOptions, 'with' | 'serverName'> &
  Partial<ServeOptions> & { remove?: boolean };

const LABEL = '[a-z0-9_]([a-z0-9_-]{0,61}[a-z0-9])?';
const parseServerName = parserFor({
  pattern: `^(?=.{1,253}$)(\\*\\.)?${LABEL}(\\.${LABEL})*$`,
  description: 'a host name such as www.example.org or *.example.org, in its xn-- form if need be',
});
const parseUser = parserFor({ pattern: '^[a-z_][a-z0-9_.-]{0,31}$', description: 'a user name' });
const parseSize = parserFor({
  pattern: '^([1-9][0-9]{0,2}[KM]|1[0-9]{3}M|1G)$',
  description: 'a size below 2G, such as 64M',
});
const parseVersion = parserFor({
  pattern: '^\\d\\.\\d{1,2}$',
  description: 'a version, such as 8.2',
});

const between =
  (least: number, most: number) =>
  (word: string): number => {
    if (/^\d+$/.test(word) && Number(word) >= least && Number(word) <= most) return Number(word);
    throw new InvalidArgumentError(`It must be a whole number from ${least} to ${most}.`);
  };

function parseAddress(word: string): string {
  if (isIP(word) && !word.includes('%')) return word;
  throw new InvalidArgumentError('It must be an IP address of this machine.');
}

const collect = (word: string, words: string[] = []): string[] => [...words, word];
const addNames = (word: string, names: string[] = []): string[] => [
  ...new Set([...names, ...word.toLowerCase().split(',').map(parseServerName)]),
];
const choice = (flags: string, description: string, choices: string[]): Option =>
  new Option(flags, description).choices(choices);

export function addSiteServe(site: Command): void {
  defineCommand(
    site,
    'serve',
    "write the web server's configuration, with a PHP user of the site's own",
    'sudo siterun site serve alpha --server-name alpha.example.org --with nginx-fpm',
  )
    .argument('<site>', "the site's name", parseSite)
    .option('--server-name <name>', 'a name that the site answers to (repeatable)', addNames)
    .addOption(
      choice('--with <mode>', 'how to serve it', ['nginx-fpm', 'apache-fpm', 'apache-proxy']),
    )
    .option('--print', 'only show the files')
    .addOption(new Option('--remove', 'take the configuration away').conflicts(['with', 'print']))
    .option('--tls-cert <file>', 'serve HTTPS with this certificate chain, and redirect HTTP')
    .option('--tls-key <file>', "the certificate's key")
    .option('--max-requests <n>', 'PHP requests at once (default: 20)', between(1, 2000))
    .addOption(
      choice('--busy-status <status>', 'the answer past that', ['508', '503', '429']).default(
        '508',
      ),
    )
    .option('--retry-after <seconds>', "that answer's Retry-After", between(1, 86_400), 5)
    .option('--max-upload <size>', 'the largest request', parseSize, '64M')
    .option('--open-basedir <folder>', 'another folder that PHP may open (repeatable)', collect)
    .option('--sftp', 'add a chrooted, SFTP-only login')
    .option('--sftp-key <file>', 'a public key for that login (repeatable)', collect)
    .option('--htaccess', "apache-fpm: read .htaccess files, which trusts the site's deployers")
    .addOption(
      choice('--front <server>', 'apache-proxy: the proxy (default: the running one)', [
        'apache',
        'nginx',
      ]),
    )
    .option(
      '--backend-port <port>',
      "apache-proxy: the site's loopback port",
      between(1024, 65_535),
    )
    .option('--address <ip>', 'listen on this address (default: all)', parseAddress)
    .option('--port <port>', 'for HTTP', between(1, 65_535), 80)
    .option('--tls-port <port>', 'for HTTPS', between(1, 65_535), 443)
    .option('--web-user <name>', "PHP's user and group (default: web-SITE)", parseUser)
    .option('--front-user <name>', "the front server's user (default: from its files)", parseUser)
    .option('--php-version <version>', 'where several are installed', parseVersion)
    .addOption(
      choice('--host-layout <family>', 'default: from /etc/os-release', ['debian', 'rhel']),
    )
    .action(run);
}

async function run(site: string, { remove, ...flags }: Flags): Promise<void> {
  await requireRootsTurn(`site serve ${site} ...`);
  const { printFiles, serve, stopServing } = await import('../admin/serve/serve.ts');
  const warn = (line: string): void => printNote(`Note: ${line}`);
  const voice = { say: print, warn };
  if (remove) return stopServing(site, flags.hostLayout, voice);
  const options = complete(flags);
  if (options.print) return printFiles(site, options, voice);
  const fix = (adopt: string[]): Promise<Result> =>
    runOneStep(site, { type: 'permissions', mode: 'fix', ...(adopt.length > 0 && { adopt }) }, {});
  await serve(site, options, { ...voice, fix });
}

/** A flag that would do nothing is refused, since the operator expects something of it. */
function complete({ with: mode, serverName, ...flags }: Flags): ServeOptions {
  const usage = (message: string): SiterunError => new SiterunError('USAGE', message);
  if (!mode) throw usage('Give the mode: --with nginx-fpm, apache-fpm or apache-proxy.');
  const [first] = serverName ?? [];
  if (!serverName || !first) throw usage('Give the name that visitors use: --server-name NAME.');
  const mistakes: [unknown, string][] = [
    [
      first.startsWith('*'),
      'The first --server-name cannot be a wildcard. Put a plain name first.',
    ],
    [!flags.tlsCert !== !flags.tlsKey, 'Give both --tls-cert and --tls-key, or neither.'],
    [flags.tlsCert && flags.port === flags.tlsPort, '--port and --tls-port must differ.'],
    [flags.sftpKey && !flags.sftp, '--sftp-key is for the SFTP login. Add --sftp.'],
    [flags.htaccess && mode !== 'apache-fpm', '--htaccess is for apache-fpm alone. Leave it out.'],
    [
      (flags.front ?? flags.backendPort) && mode !== 'apache-proxy',
      '--front and --backend-port are for apache-proxy alone. Leave them out.',
    ],
  ];
  const [, message] = mistakes.find(([made]) => made) ?? [];
  if (message) throw usage(message);
  return { ...flags, with: mode, serverName };
}
