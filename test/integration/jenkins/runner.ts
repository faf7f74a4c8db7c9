// Runs a Jenkinsfile with the shipped library, under Groovy 2.4.21, as the user jenkins in a
// throwaway host, with agents there or in others. Only Jenkins' own steps are stand-ins; the CLI, sudo and the helper are real.
import { EventEmitter, once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { projectFolder } from '../../support/host.ts';
import { PATH } from '../../support/shortcuts.ts';

const SOURCES = '/opt/siterun/test/integration/jenkins/stand-in';
const CLASSES = '/opt/jenkins-stand-in';
const AGENT = ['node', '/opt/siterun/test/integration/jenkins/agent.js'];
const JAVA = {
  JAVA_HOME: '/usr/lib/jvm/default-java',
  // A build is over before the optimising compiler would pay off.
  JAVA_OPTS: '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Xmx256m',
};
const compiled = new WeakMap();

export interface BuildOptions {
  /** The Jenkinsfile's text. */
  jenkinsfile: string;
  /** Throwaway hosts, by their agent's name. Default: the build's own host, as web1. */
  agents?: Record<string, unknown>;
  /** An agent's labels beside its name. */
  labels?: Record<string, string[]>;
  credentials?: Record<string, { type: 'file' | 'ssh' | 'string'; secret: string }>;
  env?: Record<string, string>;
  workspace?: string;
  library?: string;
  startedBy?: string;
  /** Waits for approval or an abort after each step of this name. */
  pauseAfter?: string;
  /** Gets each line of the console as it is printed. */
  onLine?: (line: string) => void;
}

export const example = (name: string) =>
  readFileSync(join(projectFolder, 'jenkins/examples', name, 'Jenkinsfile'), 'utf8');

/** Resolves to `result` (SUCCESS, UNSTABLE, FAILURE or ABORTED), `error`, `console` and more. */
export const runJenkinsfile = (host, options: BuildOptions) => startBuild(host, options).finished;

/** As `runJenkinsfile`, with the buttons that a person has while the build runs. */
export function startBuild(
  host,
  { onLine, agents = { web1: host }, labels, ...options }: BuildOptions,
) {
  const orders = new PassThrough();
  const tell = (message) => void (orders.writable && orders.write(`${JSON.stringify(message)}\n`));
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
    await compileStandIn(host);
    const main = 'standin.Build.main()';
    const groovy = host.run(['groovy', '-cp', `${CLASSES}:${SOURCES}`, '-e', main], {
      ...{ user: 'jenkins', env: JAVA, input: orders },
    });
    let outcome;
    for await (const text of groovy) {
      const message = JSON.parse(text);
      if (message.agent) {
        connections.forward(message);
        continue;
      }
      outcome = message.outcome;
      if (outcome) {
        orders.end();
        continue;
      }
      lines.push(message.line);
      onLine?.(message.line);
      printed.emit('line');
    }
    if (!outcome) throw new Error(`The Jenkins stand-in crashed: ${(await groovy).stderr}`);
    return { ...outcome, console: lines.join('\n') };
  }
  const finished = run().finally(connections.close);

  async function untilPrinted(text: string) {
    while (!lines.some((line) => line.includes(text))) {
      const ended = await Promise.race([once(printed, 'line').then(() => false), finished]);
      if (ended) throw new Error(`The build ended without printing "${text}":\n${ended.console}`);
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

function compileStandIn(host) {
  if (!compiled.has(host)) {
    compiled.set(host, host.sh(`groovyc -d ${CLASSES} ${SOURCES}/*.groovy`, { env: JAVA }));
  }
  return compiled.get(host);
}
