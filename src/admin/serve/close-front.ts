// While a live site's files change their group, neither its old nor its new configuration can read them all.
import { existsSync } from 'node:fs';
import type { Say } from '../files.ts';
import { isRunning, reload } from './daemons.ts';
import { frontFileOf } from './plan.ts';
import type { Site } from './serve.types.ts';
import type { OnFailure } from './undo.ts';
import { eventually, frontAnswers } from './wait.ts';
import { rewrite } from './write-files.ts';

/** Has the front server answer 503 for the site until its next reload. False if nobody could be visiting. */
export async function closeFront(site: Site, onFailure: OnFailure, say: Say): Promise<boolean> {
  const { name, front, docroot, probe } = site;
  if (!existsSync(docroot) || !(await isRunning(front))) return false;
  const closed = { ...site, isClosed: true, probe: `${probe}-closed` };
  const { file } = front.placeFor(name);
  rewrite(file, frontFileOf(closed), onFailure);
  await reload(front);
  if (await eventually(() => frontAnswers(closed)))
    say(
      `Reloaded ${front.unit}, which answers 503 for the site while its files change their group`,
    );
  rewrite(file, frontFileOf(site), onFailure);
  return true;
}
