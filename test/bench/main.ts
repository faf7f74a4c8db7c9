// npm run bench [-- NAME...]. Each figure stands beside its peer's from the same run.
import { cpus, release } from 'node:os';
import { drupalProjectFolder, ensureDrupalProject } from '../support/drupal/download.ts';
import { frameworksFolder } from '../support/frameworks.ts';
import { setup } from '../support/global-setup.ts';
import { startServer } from '../support/server.ts';
import { drupal, laravel } from './applications.ts';
import { artifact, cancel, output } from './control.ts';
import { databases } from './databases.ts';
import { doctor } from './doctor.ts';
import { gate } from './gate.ts';
import { mailbox } from './mailbox.ts';
import { crowd, deploys, start } from './peers.ts';
import { permissions } from './permissions.ts';
import { uploads } from './uploads.ts';

const BENCHMARKS = {
  drupal,
  laravel,
  uploads,
  start,
  deploys,
  crowd,
  permissions,
  output,
  artifact,
  cancel,
  mailbox,
  gate,
  databases,
  doctor,
};
const SHARED_FOLDERS = {
  drupal: drupalProjectFolder,
  uploads: drupalProjectFolder,
  laravel: frameworksFolder,
};
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
if (!names.every((name) => name in BENCHMARKS)) {
  console.error(`The benchmarks are: ${Object.keys(BENCHMARKS).join(', ')}`);
  process.exit(64);
}

await setup();
await ensureDrupalProject();
console.log(`${cpus().length} x ${cpus()[0].model}, Linux ${release()}`);
for (const name of names) {
  console.log(`\n== ${name}`);
  const onDisk = (more) => startServer({ storage: 'disk', node: 'debian', ...more });
  const server = await onDisk({ shared: SHARED_FOLDERS[name] });
  if (name === names[0]) console.log(`on Debian's Node ${await server.sh('node --version')}`);
  await BENCHMARKS[name](server, onDisk).finally(server.stop);
}
