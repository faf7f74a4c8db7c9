// The systemd units that run "siterun recover" at boot, and again while a deploy is left unfinished.
import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { runBounded } from '../../system/programs.ts';
import { shipped } from '../../system/shipped.ts';
import { CLI, isWrittenBySiterun, makeRootFolder, type Say } from '../files.ts';
import type { Voice } from '../voice.ts';
import { replaceTogether, type Replacement } from './replacements.ts';

const FOLDER = '/etc/systemd/system';
const TIMER = 'siterun-recover.timer';
/** Each with the target that wants it. */
const UNITS = { 'siterun-recover.service': 'multi-user.target', [TIMER]: 'timers.target' };

export const UNIT_FILES = Object.keys(UNITS);

const isBooted = (): boolean => fs.existsSync('/run/systemd/system');
const linkOf = (unit: string, target: string): string => `${FOLDER}/${target}.wants/${unit}`;

/** A unit that the operator has disabled, masked or replaced stays so. */
export async function installRecoveryUnits({ say, record }: Voice): Promise<void> {
  if (!isBooted()) {
    say(
      'systemd is not running here. To have a deploy put right after a crash, give cron the line:',
    );
    say(`  */5 * * * * root ${CLI} recover --unattended`);
  }
  if (!fs.existsSync(FOLDER)) return;
  const written = replaceTogether(Object.entries(UNITS).flatMap(filesOf));
  for (const path of written) record({ message: `Wrote ${path}.` });
  if (written.length === 0 || !isBooted()) return;
  await systemctl(['daemon-reload'], say);
  if (fs.existsSync(linkOf(TIMER, UNITS[TIMER]))) await systemctl(['start', TIMER], say);
}

function filesOf([unit, target]: [string, string]): Replacement[] {
  const file = { path: `${FOLDER}/${unit}`, content: shipped(unit), mode: 0o644 };
  const exists = fs.lstatSync(file.path, { throwIfNoEntry: false }) !== undefined;
  if (exists) return isWrittenBySiterun(file.path) ? [file] : [];
  // As "systemctl enable" would. This also works in an image that has yet to boot.
  const link = { path: linkOf(unit, target), linkTo: file.path };
  makeRootFolder(dirname(link.path), 0o755);
  return [link, file];
}

export async function removeRecoveryUnits({ say, did }: Voice): Promise<void> {
  const ours = Object.entries(UNITS).filter(([unit]) => isWrittenBySiterun(`${FOLDER}/${unit}`));
  if (ours.length === 0) return;
  if (isBooted()) await systemctl(['stop', TIMER], say);
  for (const [unit, target] of ours) {
    fs.rmSync(linkOf(unit, target), { force: true });
    fs.rmSync(`${FOLDER}/${unit}`);
    did(`Removed ${FOLDER}/${unit}`);
  }
  if (isBooted()) await systemctl(['daemon-reload'], say);
}

async function systemctl(args: string[], say: Say): Promise<void> {
  const { status, all } = await runBounded(['systemctl', ...args], { seconds: 60 });
  if (status !== 0) say(`"systemctl ${args.join(' ')}" failed (${all.trim()}). Run it yourself.`);
}
