// Runs a Jenkinsfile with the shipped library, under Groovy 2.4.21, as the user jenkins in a
// throwaway host, with agents there or in others. Only Jenkins' own steps are stand-ins; the CLI, sudo and the helper are real.
import { EventEmitter, once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { projectFolder } from '../../support/host.ts';
import { PATH } from '../../support/shortcuts.ts';
import { takeController } from './controller.ts';

const AGENT = ['node', '/opt/siterun/test/integration/jenkins/agent.js'];

interface Credential {
  type: 'file' | 'ssh' | 'string';
  secret: string;
  username?: string;
  passphrase?: string;
}

export interface BuildOptions {
  /** The Jenkinsfile's text. */
  jenkinsfile: string;
  /** Throwaway hosts, by their agent's name. Default: the build's own host, as web1. */
  agents?: Record<string, unknown>;
  /** An agent's labels beside its name. */
  labels?: Record<string, string[]>;
  credentials?: Record<string, Credential>;
  env?: Record<string, string>;
  workspace?: string;
  library?: string;
  startedBy?: string;
  /** The simple name of the cause's class, for `triggeredBy`. */
  cause?: string;
  /** What a checkout returns, in a job whose Jenkinsfile comes from git. */
  scm?: { GIT_BRANCH: string; GIT_COMMIT: string };
  /** Waits for approval or an abort after each step of this name. */
  pauseAfter?: string;
  /** Gets each line of the console as it is printed. */
  onLine?: (line: string) => void;
}

export const example = (name: string) =>
  readFileSync(join(projectFolder, 'jenkins/examples', name, 'Jenkinsfile'), 'utf8');

/** The options for a multibranch job's build of this commit. */
export const onBranch = (branch: string, commit: string, env = {}) => ({
  env: { BRANCH_NAME: branch, ...env },
  scm: { GIT_BRANCH: branch, GIT_COMMIT: commit },
});

/** Resolves to `result` (SUCCESS, UNSTABLE, FAILURE or ABORTED), `error`, `console` and more. */
export const runJenkinsfile = (host, options: BuildOptions) => startBuild(host, options).finished;

/** As `runJenkinsfile`, with the buttons that a person has while the build runs. */
export function startBuild(
  host,
  { onLine, agents = { web1: host }, labels, ...options }: BuildOptions,
) {
  const taken = takeController(host);
  let ended = false;
  // Once this build has ended, its controller may be running the next.
  const tell = (message) =>
    void taken.then(
      ({ send }) => ended || send(message),
      () => {},
    );
  const connections = connectAgents(agents, tell);
  const printed = new EventEmitter();
  const lines: string[] = [];
  const settings = {
    ...{ credentials: {}, workspace: '/home/jenkins/workspace/deploy' },
    ...{ library: '/opt/siterun/jenkins', ...options },
    env: { PATH, ...options.env },
    agents: Object.fromEntries(Object.keys(agents).map((name) => [name, labels?.[name] ?? []])),
  };
  tell(settings);

  async function run() {
    const { receive, release } = await taken;
    let message = await receive();
    while (!message.outcome) {
      if (message.agent) connections.forward(message);
      else print(message.line);
      message = await receive();
    }
    ended = true;
    release();
    return { ...message.outcome, console: lines.join('\n') };
  }

  function print(line: string) {
    lines.push(line);
    onLine?.(line);
    printed.emit('line');
  }
  const finished = run().finally(connections.close);

  async function untilPrinted(text: string) {
    while (!lines.some((line) => line.includes(text))) {
      const outcome = await Promise.race([once(printed, 'line').then(() => false), finished]);
      if (outcome)
        throw new Error(`The build ended without printing "${text}":\n${outcome.console}`);
    }
  }

  const order = (word: string) => () => tell({ order: word });
  return {
    ...{ finished, untilPrinted, abort: order('abort'), approve: order('approve') },
    expireTimeouts: order('timeout'),
    disconnect: (name: string) => tell({ order: 'disconnect', name }),
  };
}

/** The hosts share no network, so what the build and an agent say to each other passes through here. */
function connectAgents(hosts, tell) {
  const connected = new Map();

  async function relay(agent, requests) {
    const running = hosts[agent].run(AGENT, { user: 'jenkins', input: requests });
    for await (const text of running) tell({ agent, answer: JSON.parse(text) });
    tell({ agent, answer: { error: `The agent ${agent} has gone: ${(await running).stderr}` } });
    connected.delete(agent);
  }

  function forward({ agent, request }) {
    if (!connected.has(agent)) {
      const requests = new PassThrough();
      connected.set(agent, { requests, ended: relay(agent, requests) });
    }
    connected.get(agent).requests.write(`${JSON.stringify(request)}\n`);
  }

  const close = () =>
    Promise.all([...connected.values()].map(({ requests, ended }) => (requests.end(), ended)));
  return { forward, close };
}
