// npm run bench [-- NAME...]. Each figure stands beside its peer's from the same run.
import { cpus, release } from 'node:os';
import { setup } from '../support/global-setup.ts';
import { startServer } from '../support/server.ts';
import { artifact, cancel, output } from './control.ts';
import { databases } from './databases.ts';
import { gate } from './gate.ts';
import { mailbox } from './mailbox.ts';
import { crowd, deploys, start } from './peers.ts';
import { permissions } from './permissions.ts';

const BENCHMARKS = {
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
};
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
if (!names.every((name) => name in BENCHMARKS)) {
  console.error(`The benchmarks are: ${Object.keys(BENCHMARKS).join(', ')}`);
  process.exit(64);
}

await setup();
console.log(`${cpus().length} x ${cpus()[0].model}, Linux ${release()}`);
for (const name of names) {
  console.log(`\n== ${name}`);
  const onDisk = () => startServer({ storage: 'disk', node: 'debian' });
  const server = await onDisk();
  await BENCHMARKS[name](server, onDisk).finally(server.stop);
}
