/** What `install` puts beside the helper, each before the bundles that start or load it. */
export const BUNDLES = [
  'execa.cjs',
  'pino.cjs',
  'sshpk.cjs',
  'yaml.cjs',
  'start.cjs',
  'compiler.cjs',
  'worker.cjs',
  'second-thread.cjs',
  'helper.cjs',
  'mailbox-job.cjs',
  'all-commands.cjs',
  'cli.cjs',
];
