// Runs inside a throwaway host, as root: race-trial.ts pinned|paths SITE WALKS.
// Prints how many walks it made, and what changed outside the site meanwhile.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { rulebookOf } from '../../src/permissions/rules.ts';
import { walk } from '../../src/permissions/walk.ts';
import { resolveAccounts } from '../../src/policy/accounts.ts';
import { loadPolicy } from '../../src/policy/compile/load.ts';

const [method, site, count] = process.argv.slice(2);
const policy = loadPolicy(site);
const accounts = resolveAccounts(policy, 500);
const outside = `${policy.root}-outside`;
const owners = ['root', 'dev', 'www-data', policy.owner];
for (const owner of owners) {
  execFileSync('install', ['-d', '-o', owner, `${outside}/${owner}`]);
  execFileSync('install', ['-m', '666', '-o', owner, '/dev/null', `${outside}/${owner}/file`]);
}
const look = () =>
  owners
    .flatMap((owner) => [`${outside}/${owner}`, `${outside}/${owner}/file`])
    .map((path) => [path, fs.statSync(path)])
    .map(([path, { uid, gid, mode }]) => `${path} ${uid}:${gid} ${mode.toString(8)}`);

/** What a careful script does: look first, follow no link that it saw, then change by path. */
function walkByPath(path) {
  try {
    const stats = fs.lstatSync(path);
    if (stats.isSymbolicLink() || stats.uid !== accounts.uid) return;
    fs.chownSync(path, accounts.uid, accounts.gid);
    fs.chmodSync(path, stats.isDirectory() ? 0o2750 : 0o640);
    if (stats.isDirectory()) fs.readdirSync(path).forEach((name) => walkByPath(`${path}/${name}`));
  } catch {
    // It was swapped.
  }
}

const before = look();
const swapper = spawn(
  'python3',
  [`${import.meta.dirname}/swapper.py`, policy.root, outside, '20270105'],
  {
    uid: accounts.uid,
    gid: accounts.uid,
    stdio: ['ignore', 'pipe', 'inherit'],
  },
);
await once(swapper.stdout, 'data');
let [walks, repairs, changed] = [0, 0, []];
const plan = { ...rulebookOf(policy, accounts), adoptUids: accounts.adoptUids, change: true };
while (walks < Number(count) && changed.length === 0) {
  if (method === 'paths') walkByPath(policy.root);
  else await walk(policy, { ...plan, onDrift: () => repairs++, pause: async () => {} });
  walks++;
  changed = look().filter((line, index) => line !== before[index]);
}
swapper.kill();
const [, signal] = await once(swapper, 'exit');
console.log(JSON.stringify({ walks, repairs, changed, swappedThroughout: signal === 'SIGTERM' }));
