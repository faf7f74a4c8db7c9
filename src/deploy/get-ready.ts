import { updatesData } from './deployment.ts';
import { flagsOf } from './maintenance.ts';
import type { Stage } from './stage.ts';
import { assertCanLoadBack } from './stages.ts';

/** Asks now what later stages must know, since each question to the application would keep visitors waiting. */
export const getReady: Stage = {
  name: 'get ready for the update',
  when: (deployment) =>
    updatesData(deployment) && deployment.journal.pending && !deployment.journal.gate?.closed,
  async run(deployment) {
    const { application, journal } = deployment;
    await assertCanLoadBack(deployment);
    deployment.canLoadBack = true;
    if (application.maintenance)
      deployment.flagsBefore = await flagsOf(journal.previous, deployment);
  },
};
