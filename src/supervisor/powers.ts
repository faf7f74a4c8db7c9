// What the supervisor can do for a job beyond starting its worker, and how much of it a worker may ask for.
import type { Policy } from '../policy/policy.schema.ts';
import type { StepReport } from '../protocol/events.schema.ts';
import { failedWith } from '../protocol/events.ts';
import type { Request } from '../protocol/worker.schema.ts';
import type { Run } from './run.ts';

/** One thing that a worker may ask for, in a step that `mayAskRoot`. */
export interface RequestRule {
  /** How often in one step. Each name counts apart. */
  limit: number;
  isAllowed: (request: Request, policy: Policy) => boolean;
  serve: (request: Request, run: Run) => Promise<StepReport>;
}

export interface Powers {
  requests: Partial<Record<Request['type'], RequestRule>>;
  /** Only root has these. */
  rootCommands?: {
    reload: (name: string, run: Run) => Promise<StepReport>;
    resumeIfPaused: (run: Run) => Promise<void>;
  };
}

/** Undefined for a request that the job does not entitle the worker to. */
export type Serve = (request: Request) => Promise<StepReport> | undefined;

/** Serves the requests of one step. */
export function serverFor({ requests }: Powers, run: Run): Serve {
  const counts = new Map<string, number>();
  return (request) => {
    const rule = requests[request.type];
    if (!rule?.isAllowed(request, run.verified.policy)) return undefined;

    const subject = `${request.type} ${request.name ?? ''}`;
    const count = (counts.get(subject) ?? 0) + 1;
    counts.set(subject, count);
    if (count > rule.limit) return undefined;

    return rule.serve(request, run).catch(failedWith);
  };
}
