import { reloadsOf } from '../policy/reloads.ts';
import type { Request } from '../protocol/worker.schema.ts';
import type { Powers, RequestRule } from '../supervisor/powers.ts';
import { REPAIR_REQUEST } from '../supervisor/repairs.ts';
import { pause, resumeIfPaused } from './pause.ts';
import { reload } from './reload.ts';

/** Enough to put right a deploy that was killed, run this one, and undo it. */
const MAX_RELOADS = 4;

/** All that a worker may ask of root. Anything else, or more of it, ends the job. Each is logged. */
const REQUESTS: Record<Request['type'], RequestRule> = {
  repair: REPAIR_REQUEST,
  reload: {
    limit: MAX_RELOADS,
    isAllowed: ({ name = '' }, policy) => reloadsOf(policy).includes(name),
    serve: ({ name = '' }, run) => reload(name, run),
  },
  pause: {
    limit: MAX_RELOADS,
    isAllowed: ({ name = '' }, policy) => policy.deploy.pause.includes(name),
    serve: ({ name = '' }, run) => pause(name, run),
  },
};

export const ROOTS_POWERS: Powers = {
  requests: REQUESTS,
  rootCommands: { reload, resumeIfPaused },
};
