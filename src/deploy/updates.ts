// The stages that find out whether the data must change.
import type { Context } from '../worker/context.ts';
import { codeOf, liveCodeComesFirst, newCode, updatesData, type Deployment } from './deployment.ts';
import { atUri, forEachSite, sitesOf, urisOf } from './multisite.ts';
import type { Stage } from './stage.ts';

export const tryLiveCode: Stage = {
  name: 'try the live code',
  when: (deployment) => updatesData(deployment) && liveCodeComesFirst(deployment),
  async run(deployment) {
    const { application, journal, site } = deployment;
    const code = codeOf(journal.previous, deployment);
    const boots = await application.sharesCaches?.boots(atUri(urisOf(deployment, code)[0], code));
    if (boots) return;
    journal.liveCodeFails = true;
    site.channel.say('it does not run, so the backup and the maintenance mode wait for the switch');
  },
};

export const findPending: Stage = {
  name: 'look for updates',
  when: updatesData,
  async run(deployment) {
    const { application, journal, site } = deployment;
    application.assertUsable?.(newCode(deployment));
    if (journal.liveCodeFails) return;
    journal.pending = liveCodeComesFirst(deployment)
      ? bringsUpdate(deployment)
      : await isPending(deployment);
    site.channel.say(journal.pending ? 'one is pending' : 'none is pending');
  },
};

/** The files do not show all: the configuration may have been changed on the site itself. */
export const askNewCode: Stage = {
  name: 'ask the new code for updates',
  when: (deployment) =>
    updatesData(deployment) && liveCodeComesFirst(deployment) && !deployment.journal.pending,
  async run(deployment) {
    const { journal, site } = deployment;
    journal.pending = await isPending(deployment);
    deployment.foundLate = journal.pending;
    site.channel.say(journal.pending ? 'one is pending' : 'none is pending');
  },
};

/** A stage again, for an update that only the new code knew of. */
export const late = (stage: Stage): Stage => ({
  name: `${stage.name}, late`,
  when: (deployment) => deployment.foundLate && stage.when?.(deployment),
  run: stage.run,
});

function bringsUpdate(deployment: Deployment): boolean {
  const { application, journal } = deployment;
  if (!application.isPending) return true;
  const live = codeOf(journal.previous, deployment);
  return application.sharesCaches?.bringsUpdate(live, newCode(deployment)) ?? true;
}

async function isPending(deployment: Deployment): Promise<boolean> {
  const ask = (code: Context): Promise<boolean> | undefined =>
    deployment.application.isPending?.(code);
  const answers = await forEachSite(sitesOf(deployment), newCode(deployment), ask);
  return answers.some((answer) => answer ?? true);
}
