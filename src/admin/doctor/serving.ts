// Names the sites whose web configuration is not what their policies say.
import { isServed, objectionToJobs } from '../../policy/compile/served.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import type { Serve } from '../../policy/serve.schema.ts';
import { messageOf } from '../../protocol/errors.ts';
import { policyFile } from '../../system/paths.ts';
import { reasonToWait, resolveByPolicy, withoutKeys } from '../apply/serving.ts';
import { siterun } from '../command-line.ts';
import { differencesOf } from '../serve/differences.ts';
import { isServedByPolicy } from '../serve/in-force.ts';
import { planFiles } from '../serve/plan.ts';
import { probeInForce } from '../serve/probe.ts';
import { editFile, type Finding, type Host, type Site } from './finding.ts';

type Fault = Pick<Finding, 'message' | 'cure'>;

export async function* checkServing({ sites, allSites }: Host): AsyncGenerator<Finding> {
  const all = new Map(allSites.map(({ name, policy }) => [name, policy]));
  for (const site of sites) {
    const { name, policy } = site;
    if (!policy.serve && !isServed(name)) continue;
    const clash = objectionToJobs(name, policy);
    const fault = policy.serve ? await driftOf(site, policy.serve, all) : lackOfKeys(name);
    if (!fault) continue;
    const severity = clash ? 'error' : 'warning';
    const message = clash?.message ?? fault.message;
    yield { id: 'serve-differs', severity, sites: [name], message, cure: fault.cure };
  }
}

function lackOfKeys(name: string): Fault {
  const apply = siterun('apply', name);
  if (!isServedByPolicy(name))
    return { message: withoutKeys(name), cure: [editFile(policyFile(name)), apply] };
  const message = `${name} is still served, although "serve" has been taken out of its policy. The fix stops that.`;
  return { message, cure: [apply] };
}

async function driftOf(
  { name, policy }: Site,
  keys: Serve,
  all: Map<string, Policy>,
): Promise<Fault | undefined> {
  const apply = siterun('apply', name);
  const reason = reasonToWait({ site: name, policy });
  if (reason !== undefined) return { message: reason, cure: [apply] };
  try {
    const wanted = await resolveByPolicy({ site: name, policy, all }, keys);
    // A renewed certificate changes the probe, and the policy has no part in that.
    const site = { ...wanted, probe: probeInForce(wanted) ?? wanted.probe };
    const todo = differencesOf(site, planFiles(site)).map(({ verb, what }) => `${verb} ${what}`);
    if (todo.length === 0) return undefined;
    const message = `The web configuration of ${name} is not what its policy says. apply would ${todo.join('; ')}.`;
    return { message, cure: [`${apply} --check`, apply] };
  } catch (error) {
    const message = `${name} cannot be served as its policy says. ${messageOf(error)}`;
    return { message, cure: [editFile(policyFile(name)), apply] };
  }
}
