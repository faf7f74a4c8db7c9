import { resolve } from 'node:path';
import { InvalidArgumentError, Option, type Command } from 'commander';
import type { Flags } from '../admin/serve/by-flags.ts';
import { DEFAULTS } from '../admin/serve/options.ts';
import { serveShape, type Serve } from '../policy/serve.schema.ts';
import { SiterunError } from '../protocol/errors.ts';
import { defineOperatorCommand, runAsOperator, type OperatorOptions } from './operator-command.ts';
import { parserFor, parseSite, requireRootsTurn } from './options.ts';

type Options = OperatorOptions &
  Partial<Omit<Serve, 'serverNames' | 'sftpKeys' | 'busyStatus'>> & {
    serverName?: string[];
    sftpKey?: string[];
    busyStatus?: string;
    print?: boolean;
    remove?: boolean;
  };

const keys = serveShape.properties;

const between =
  ({ minimum, maximum }: { minimum: number; maximum: number }) =>
  (word: string): number => {
    const number = Number(word);
    if (/^\d+$/.test(word) && number >= minimum && number <= maximum) return number;
    throw new InvalidArgumentError(`It must be a whole number from ${minimum} to ${maximum}.`);
  };

const parseUser = parserFor(keys.webUser);
const parsePath = (word: string): string => resolve(word);
const addPath = (word: string, paths: string[] = []): string[] => [...paths, parsePath(word)];
const addFile = (word: string, files: string[] = []): string[] => [...files, word];
const addNames = (word: string, names: string[] = []): string[] => [
  ...new Set([...names, ...word.toLowerCase().split(',').map(parserFor(keys.serverNames.items))]),
];
const choice = (flags: string, description: string, choices: readonly unknown[]): Option =>
  new Option(flags, description).choices(choices.map(String));
/** Not commander's own default, since only the flags that were given go into the policy. */
const orElse = (description: string, key: keyof typeof DEFAULTS): string =>
  `${description} (default: ${DEFAULTS[key]})`;

export function addSiteServe(site: Command): void {
  defineOperatorCommand(
    site,
    'serve',
    "write the web server's configuration, with a PHP user of the site's own",
    'sudo siterun site serve alpha --server-name alpha.example.org --with nginx-fpm',
  )
    .argument('<site>', "the site's name", parseSite)
    .option('--server-name <name>', 'a name that the site answers to (repeatable)', addNames)
    .addOption(choice('--with <mode>', 'how to serve it', keys.with.enum))
    .option('--print', 'only show the files')
    .addOption(new Option('--remove', 'take the configuration away').conflicts(['with', 'print']))
    .option(
      '--tls-cert <file>',
      'serve HTTPS with this certificate chain, and redirect HTTP',
      parsePath,
    )
    .option('--tls-key <file>', "the certificate's key", parsePath)
    .option(
      '--max-requests <n>',
      orElse('PHP requests at once', 'maxRequests'),
      between(keys.maxRequests),
    )
    .addOption(
      choice(
        '--busy-status <status>',
        orElse('the answer past that', 'busyStatus'),
        keys.busyStatus.enum,
      ),
    )
    .option(
      '--retry-after <seconds>',
      orElse("that answer's Retry-After", 'retryAfter'),
      between(keys.retryAfter),
    )
    .option(
      '--max-upload <size>',
      orElse('the largest request', 'maxUpload'),
      parserFor(keys.maxUpload),
    )
    .option('--open-basedir <dir>', 'another directory that PHP may open (repeatable)', addPath)
    .option('--sftp', 'add a chrooted, SFTP-only login')
    .option('--sftp-key <file>', 'a public key for that login (repeatable)', addFile)
    .option('--htaccess', "apache-fpm: read .htaccess files, which trusts the site's deployers")
    .addOption(
      choice(
        '--front <server>',
        'apache-proxy: the proxy (default: the running one)',
        keys.front.enum,
      ),
    )
    .option(
      '--backend-port <port>',
      "apache-proxy: the site's loopback port",
      between(keys.backendPort),
    )
    .option('--address <ip>', 'listen on this address (default: all)', parserFor(keys.address))
    .option('--port <port>', orElse('for HTTP', 'port'), between(keys.port))
    .option('--tls-port <port>', orElse('for HTTPS', 'tlsPort'), between(keys.tlsPort))
    .option('--web-user <name>', "PHP's user and group (default: web-SITE)", parseUser)
    .option('--front-user <name>', "the front server's user (default: from its files)", parseUser)
    .option('--php-version <version>', 'where several are installed', parserFor(keys.phpVersion))
    .addOption(
      choice('--host-layout <family>', 'default: from /etc/os-release', keys.hostLayout.enum),
    )
    .action(run);
}

function run(site: string, { json, print, remove, ...options }: Options): Promise<void> {
  return runAsOperator({ json }, async (voice) => {
    await requireRootsTurn(`site serve ${site} ...`);
    const { printFiles, removeByFlag, serveByFlags } = await import('../admin/serve/by-flags.ts');
    if (remove) return removeByFlag(site, options.hostLayout, voice);
    return (print ? printFiles : serveByFlags)(site, flagsOf(options), voice);
  });
}

function flagsOf({ with: mode, serverName, sftpKey, busyStatus, ...rest }: Options): Flags {
  if (!mode)
    throw new SiterunError('USAGE', 'Give the mode: --with nginx-fpm, apache-fpm or apache-proxy.');
  if (!serverName)
    throw new SiterunError('USAGE', 'Give the name that visitors use: --server-name NAME.');
  return {
    with: mode,
    serverNames: serverName,
    ...rest,
    ...(sftpKey && { sftpKeys: sftpKey }),
    ...(busyStatus && { busyStatus: Number(busyStatus) as Serve['busyStatus'] }),
  };
}
