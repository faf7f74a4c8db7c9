// Runs a Jenkinsfile with the shipped library, under Groovy 2.4.21, as the user jenkins in a
// throwaway host. Only Jenkins' own steps are stand-ins; the CLI, sudo and the helper are real.
import { EventEmitter, once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { projectFolder } from '../host/host.ts';

const SOURCES = '/opt/siterun/test/jenkins/stand-in';
const CLASSES = '/opt/jenkins-stand-in';
const JAVA = {
  JAVA_HOME: '/usr/lib/jvm/default-java',
  // A build is over before the optimising compiler would pay off.
  JAVA_OPTS: '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Xmx256m',
};
const compiled = new WeakMap();

export interface BuildOptions {
  /** The Jenkinsfile's text. */
  jenkinsfile: string;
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
export function startBuild(host, { onLine, ...options }: BuildOptions) {
  const orders = new PassThrough();
  const printed = new EventEmitter();
  const lines: string[] = [];
  const settings = {
    ...{ credentials: {}, env: {}, workspace: '/home/jenkins/workspace/deploy' },
    ...{ library: '/opt/siterun/jenkins', ...options },
  };
  orders.write(`${JSON.stringify(settings)}\n`);

  async function run() {
    await compileStandIn(host);
    const main = 'standin.Build.main()';
    const groovy = host.run(['groovy', '-cp', `${CLASSES}:${SOURCES}`, '-e', main], {
      ...{ user: 'jenkins', env: JAVA, input: orders },
    });
    let outcome;
    for await (const text of groovy) {
      const message = JSON.parse(text);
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
  const finished = run();

  async function untilPrinted(text: string) {
    while (!lines.some((line) => line.includes(text))) {
      const ended = await Promise.race([once(printed, 'line').then(() => false), finished]);
      if (ended) throw new Error(`The build ended without printing "${text}":\n${ended.console}`);
    }
  }

  const order = (word: string) => () => void orders.write(`${word}\n`);
  return {
    ...{ finished, untilPrinted, abort: order('abort'), approve: order('approve') },
    expireTimeouts: order('timeout'),
  };
}

function compileStandIn(host) {
  if (!compiled.has(host)) {
    compiled.set(host, host.sh(`groovyc -d ${CLASSES} ${SOURCES}/*.groovy`, { env: JAVA }));
  }
  return compiled.get(host);
}
