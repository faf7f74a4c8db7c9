// Builds dist/: the bundles, left unminified so that what root runs can be read on the host.
import { createHash } from 'node:crypto';
import { chmodSync, copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build, type Metafile, type Plugin } from 'esbuild';
import { globSync } from 'tinyglobby';
import packageJson from '../package.json' with { type: 'json' };
import { generate } from './generate.ts';

rmSync('dist', { recursive: true, force: true });
rmSync('src/generated', { recursive: true, force: true });
generate();

// Each of these is a file of its own, which a program that has no use for it never reads.
const ON_DEMAND = ['execa', 'pino', 'sshpk', 'yaml'];
const onDemand: Plugin = {
  name: 'on-demand',
  setup(bundler) {
    bundler.onResolve({ filter: new RegExp(`^(${ON_DEMAND.join('|')})$`) }, ({ path, kind }) =>
      kind === 'entry-point' ? undefined : { path: `./${path}.cjs`, external: true },
    );
  },
};

const source = createHash('sha256');
for (const path of [...globSync('src/**/*.ts').sort(), 'package-lock.json'])
  source.update(readFileSync(path));
const digest = source.digest('hex').slice(0, 16);

async function bundle(entryPoints: Record<string, string>, external: string[]): Promise<Metafile> {
  const { metafile } = await build({
    entryPoints,
    external,
    plugins: [onDemand],
    define: { SITERUN_BUILD: JSON.stringify(digest) },
    supported: { 'dynamic-import': false },
    outdir: 'dist',
    outExtension: { '.js': '.cjs' },
    bundle: true,
    platform: 'node',
    target: 'node18.19',
    format: 'cjs',
    metafile: true,
    logLevel: 'warning',
  });
  return metafile;
}

const worker = await bundle({ worker: 'src/worker/main.ts' }, []);
const others = await bundle(
  {
    start: 'src/system/start.ts',
    cli: 'src/cli/main.ts',
    'all-commands': 'src/cli/all-commands.ts',
    helper: 'src/root/main.ts',
    compiler: 'src/policy/compile/main.ts',
    'second-thread': 'src/permissions/second-thread.ts',
    'mailbox-job': 'src/transports/mailbox/handler/job-main.ts',
    ...Object.fromEntries(ON_DEMAND.map((name) => [name, name])),
    // Its ES modules lack the debugging hooks of its Node build.
    yaml: './node_modules/yaml/browser/index.js',
  },
  // Only the worker calls an application's deploy hooks, so no program of root's holds them.
  ['./hooks.ts'],
);
const metafile = {
  inputs: { ...worker.inputs, ...others.inputs },
  outputs: { ...worker.outputs, ...others.outputs },
};
writeFileSync('dist/metafile.json', JSON.stringify(metafile));

copyFileSync('src/root/helper.sh', 'dist/helper');
copyFileSync('src/root/parent.sh', 'dist/parent.sh');
copyFileSync('src/admin/install/cli.sh', 'dist/cli.sh');
copyFileSync('src/transports/ssh/askpass.sh', 'dist/ssh-askpass');
chmodSync('dist/ssh-askpass', 0o755);
const sshEntry = readFileSync('src/transports/ssh/entry.sh', 'utf8');
writeFileSync('dist/ssh-entry', sshEntry.replace('@VERSION@', packageJson.version));
copyFileSync('src/deploy/gate/gate.php', 'dist/gate.php');
copyFileSync('sudoers.d/siterun-SITE', 'dist/sudoers-rule');
copyFileSync('systemd/siterun-mailbox-SITE.service', 'dist/mailbox-unit');
copyFileSync('systemd/siterun-recover.service', 'dist/siterun-recover.service');
copyFileSync('systemd/siterun-recover.timer', 'dist/siterun-recover.timer');
copyFileSync('cron.d/siterun-mailbox-SITE', 'dist/mailbox-cron');
copyFileSync('logrotate.d/siterun', 'dist/logrotate');
for (const shell of ['bash', 'zsh', 'fish'])
  copyFileSync(`src/cli/completion/completion.${shell}`, `dist/completion.${shell}`);

/** Its own file, or else that section of the package's README. */
function licenceOf(folder: string): string {
  const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
  if (file) return readFileSync(`${folder}/${file}`, 'utf8');
  const readme = readFileSync(`${folder}/README.md`, 'utf8');
  const [, section] = readme.split(/^#+ (?=Licen[cs]e$)/m);
  if (section) return section.replace(/^#[^]*/m, '');
  throw new Error(`${folder} has no licence text to ship. Find it, or use another package.`);
}

const packages = Object.keys(metafile.inputs).flatMap(
  (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
);
const notices = [...new Set(packages)].sort().map((folder) => {
  const { name, version, license } = JSON.parse(
    readFileSync(`${folder}/package.json`, 'utf8'),
  ) as Record<string, string>;
  return `== ${name} ${version} (${license}) ==\n\n${licenceOf(folder)}`;
});
writeFileSync('dist/THIRD-PARTY-LICENSES', notices.join('\n'));
