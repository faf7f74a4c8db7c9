// Which sudo the host runs. sudo and sudo-rs can both be installed, so only its own word tells.
import { runBlocking } from '../../system/programs.ts';
import { remembering } from './remembering.ts';

const versionText = remembering((): string => {
  const { stdout, stderr } = runBlocking(['sudo', '-V'], { seconds: 15 });
  return `${stdout}\n${stderr}`;
});

export const isSudoRs = (): boolean => /^sudo-rs /m.test(versionText());

/** sudo-rs has it from 0.2.8 on. */
export const hasSudoedit = (): boolean => !/^sudo-rs 0\.2\.[0-7]\b/m.test(versionText());
