// The stand-in's Groovy process. Starting one takes longer than most builds, so a host's builds
// take turns in it. It ends with its host.
import { createInterface } from 'node:readline';
import { PassThrough } from 'node:stream';

const SOURCES = '/opt/siterun/test/integration/jenkins/stand-in';
const CLASSES = '/opt/jenkins-stand-in';
const JAVA = {
  JAVA_HOME: '/usr/lib/jvm/default-java',
  // The builds are over before the optimising compiler would pay off.
  JAVA_OPTS: '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Xmx256m',
};
const pools = new WeakMap();

/** A controller that runs no build. Call its `release` when the build has ended. */
export async function takeController(host) {
  if (!pools.has(host)) {
    const compiled = host.sh(`groovyc -d ${CLASSES} ${SOURCES}/*.groovy`, { env: JAVA });
    pools.set(host, { compiled, idle: [] });
  }
  const { compiled, idle } = pools.get(host);
  await compiled;
  const controller = idle.pop() ?? startController(host);
  return { ...controller, release: () => idle.push(controller) };
}

function startController(host) {
  const input = new PassThrough();
  const command = ['groovy', '-cp', `${CLASSES}:${SOURCES}`, '-e', 'standin.Controller.main()'];
  const groovy = host.run(command, {
    user: 'jenkins',
    env: JAVA,
    input,
    buffer: { stdout: false },
  });
  const lines = createInterface({ input: groovy.stdout })[Symbol.asyncIterator]();

  async function receive() {
    const { done, value } = await lines.next();
    if (done) throw new Error(`The Jenkins stand-in crashed: ${(await groovy).stderr}`);
    return JSON.parse(value);
  }
  return { send: (message) => input.write(`${JSON.stringify(message)}\n`), receive };
}
