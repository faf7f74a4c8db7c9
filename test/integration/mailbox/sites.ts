// Sites that have a mailbox and, unless a test says otherwise, no sudoers rule.
import { onTestFinished } from 'vitest';
import { printed } from '../../support/server.ts';

let count = 0;

export async function addMailboxSite(server, fields = {}, name = `box${++count}`) {
  const mailbox = fields.mailbox ?? `/var/spool/siterun/${name}`;
  const site = await server.addSite({ mailbox, sudo: false, ...fields }, name);
  const flagged = (run) => (steps, job) =>
    run(steps, { ...job, flags: ['--mailbox', mailbox, ...(job?.flags ?? [])] });

  /** Starts a job, to be watched or signalled while it runs. */
  const start = (steps, flags = []) =>
    startWithPid(server, ['siterun', 'run', name, '-', '--mailbox', mailbox, ...flags], {
      user: 'jenkins',
      env: { SITERUN_KEY_FILE: site.keyFile },
      input: JSON.stringify({ steps: [steps].flat() }),
    });

  /** Leaves a request as another program might, and never sends a receipt. */
  const leave = (request, input) =>
    server.sh(`cd ${mailbox}/requests; cat >${request}.part; mv ${request}.part ${request}.job`, {
      user: 'jenkins',
      input,
    });

  async function answerTo(request, seconds = undefined) {
    const file = `${mailbox}/responses/${request}.events`;
    await server.until(`grep -q '^{"event":"result"' ${file}`, seconds);
    return JSON.parse(await server.sh(`tail -n 1 ${file}`));
  }

  return {
    ...{ ...site, mailbox, start, leave, answerTo, throughSudo: site.run },
    ...{ run: flagged(site.run), ok: flagged(site.ok) },
    sign: (more) => `${site.sign({ transport: 'mailbox', host: undefined, ...more })}\n`,
    serve: (finished = onTestFinished) => startHandler(server, site.owner, [name], finished),
    once: () => server.run(['siterun', 'mailbox', 'serve', name, '--once'], { user: site.owner }),
    files: () => server.sh(`cd ${mailbox}; find . -mindepth 2 | sort`),
    untilEmpty: () => server.until(`[ -z "$(find ${mailbox} -mindepth 2)" ]`),
    log: async () =>
      (await server.sh(`siterun mailbox log ${name} --json`, { user: site.owner }))
        .split('\n')
        .map((line) => JSON.parse(line)),
  };
}

export async function startHandler(server, user, args, finished, program = 'siterun') {
  const handler = await startWithPid(server, [program, 'mailbox', 'serve', ...args], { user });
  finished(() =>
    handler
      .signal('TERM')
      .then(() => handler.ended)
      .then(() => undefined),
  );
  await handler.printed(/serving/);
  return handler;
}

/** Starts a program in the host, and learns the id by which it can be signalled there. */
export async function startWithPid(server, command, options) {
  const ended = server.run(['sh', '-c', 'echo $$; exec "$@"', 'sh', ...command], options);
  let text = '';
  ended.stdout.on('data', (chunk) => (text += chunk));
  const [pid] = await printed(ended, /^\d+(?=\n)/);
  let over = false;
  void ended.then(() => (over = true));
  return {
    ...{ pid, ended },
    signal: async (name) => void (over || (await server.run(['sh', '-c', `kill -${name} ${pid}`]))),
    async printed(pattern) {
      while (!pattern.test(text)) {
        if (over) throw new Error(`It ended without ${pattern}: ${text}${(await ended).stderr}`);
        await new Promise((resolve) => setTimeout(resolve, 20));
      }
    },
  };
}
