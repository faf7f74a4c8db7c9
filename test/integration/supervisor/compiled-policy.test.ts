import { describe, expect, test } from 'vitest';
import { command, outputOf, scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { addMailboxSite, startHandler } from '../mailbox/sites.ts';

const server = await useServer();
const LIBEXEC = '/usr/local/libexec/siterun';
const COMPILED = '/var/lib/siterun/compiled';
const greeting = (word) => scripts({ greet: `echo ${word}` });

async function greeted(site) {
  const result = await site.send(site.sign({ steps: [command('greet')] }));
  return result.error?.code ?? outputOf(result).trim();
}

/** Runs `work` with these files out of reach. */
async function without(files, work) {
  await server.sh(`cd ${LIBEXEC}; mkdir aside; mv ${files} aside/`);
  return work().finally(() => server.sh(`cd ${LIBEXEC}; mv aside/* .; rmdir aside`));
}
const withoutCompiler = (work) => without('compiler.cjs yaml.cjs', work);

test('after apply, a job needs neither the compiler nor the YAML parser, from the CLI on', async () => {
  const site = await server.addSite(greeting('hello'));
  await withoutCompiler(async () => {
    expect(await greeted(site)).toBe('hello');
    expect((await site.cli(['fix', site.name])).exitCode).toBe(0);
  });
  expect(await server.sh(`stat -c '%U %a' ${COMPILED} ${COMPILED}/${site.name}.json`)).toBe(
    'root 700\nroot 600',
  );
});

test('an edit takes effect at the next job, even with the same size and time, and is compiled once', async () => {
  const site = await server.addSite(greeting('hello'));
  await server.sh(
    `cp -p ${site.policyFile} /tmp/old; sed -i s/hello/howdy/ ${site.policyFile}; touch -r /tmp/old ${site.policyFile}`,
  );
  expect(await withoutCompiler(() => greeted(site))).toBe('NOT_INSTALLED');
  expect(await greeted(site)).toBe('howdy');
  expect(await withoutCompiler(() => greeted(site))).toBe('howdy');
});

test('an edit that does not compile refuses the job, and the older copy is not used', async () => {
  const site = await server.addSite(greeting('hello'));
  await site.setPolicy({ docrot: 'web' });
  expect(await site.send(site.sign())).toMatchObject({
    exit: 78,
    error: {
      code: 'POLICY_INVALID',
      message: expect.stringMatching(/line \d+: "docrot".*Did you mean "docroot"/),
    },
  });
  await server.sh(`rm ${site.policyFile}`);
  expect(await greeted(site)).toBe('SITE_UNKNOWN');
});

describe('a compiled policy', async () => {
  const [site, other] = [
    await server.addSite(greeting('hello')),
    await server.addSite(greeting('forged')),
  ];
  const file = `${COMPILED}/${site.name}.json`;

  test.each([
    ['is missing', `rm ${file}`],
    ['is missing with its folder', `rm -r ${COMPILED}`],
    ['is empty', `: >${file}`],
    ['is cut short', `truncate -s 500 ${file}`],
    ['is null', `echo null >${file}`],
    ['was edited', `sed -i s/hello/forged/ ${file}`],
    ["is another site's", `siterun apply ${other.name}; cp ${COMPILED}/${other.name}.json ${file}`],
    ['is a link to a FIFO', `mkfifo /srv/fifo; ln -sf /srv/fifo ${file}`],
    ["is a user's", `chown jenkins ${file}`],
    ['can be written by others', `chmod o+w ${file}`],
  ])('that %s is never used, and is made anew', async (_, damage) => {
    await server.sh(damage);
    expect(await withoutCompiler(() => greeted(site))).toBe('NOT_INSTALLED');
    expect(await greeted(site)).toBe('hello');
    expect(await server.sh(`stat -c '%U %a %F' ${file}`)).toBe('root 600 regular file');
    expect(await withoutCompiler(() => greeted(site))).toBe('hello');
  });

  test('that another release wrote is made anew', async ({ onTestFinished }) => {
    onTestFinished(() => server.sh('/opt/siterun/bin/siterun install'));
    await server.sh(
      `cd ${LIBEXEC}; sed -i 's/"[0-9a-f]\\{16\\}"/"later"/' helper.cjs worker.cjs compiler.cjs`,
    );
    expect(await withoutCompiler(() => greeted(site))).toBe('NOT_INSTALLED');
    expect(await greeted(site)).toBe('hello');
  });

  test('in a folder that others can change refuses the job until that folder is deleted', async () => {
    await server.sh(`chmod o+w ${COMPILED}`);
    expect(await greeted(site)).toBe('FILE_UNTRUSTED');
    const { findings } = JSON.parse(
      (await server.run(['siterun', 'doctor', '--json', site.name])).stdout,
    );
    await server.sh(findings.find(({ message }) => message.includes(COMPILED)).cure.join('\n'));
    expect(await server.exists(COMPILED)).toBe(false);
    expect(await greeted(site)).toBe('hello');
  });

  test('that the disk has no room for stops no job', async ({ onTestFinished }) => {
    onTestFinished(() => server.sh(`umount ${COMPILED}`));
    await server.sh(
      `mount -t tmpfs -o size=4k,mode=700 small ${COMPILED}; cat /dev/zero >${COMPILED}/filler || :`,
    );
    expect(await greeted(site)).toBe('hello');
    expect(await server.sh(`ls ${COMPILED}`)).toBe('filler');
  });
});

describe('a root command that apply would refuse', () => {
  const RELOAD = { type: 'reload', name: 'php' };
  const reloadWith = (script) => ({ reload: { php: [['/bin/sh', script]] } });

  test('is refused after an edit by hand, for the jobs that would run it', async () => {
    const site = await server.addSite(greeting('hello'));
    await site.asOwner('echo "touch /run/ran" >x.sh');
    await site.setPolicy(reloadWith(`${site.root}/x.sh`));
    for (const step of [RELOAD, { type: 'rollback' }]) {
      expect(await site.run(step)).toMatchObject({
        exit: 78,
        error: { code: 'POLICY_INVALID', message: expect.stringContaining('owner can change') },
      });
    }
    expect(await greeted(site)).toBe('hello');
    expect(await server.exists('/run/ran')).toBe(false);
  });

  test("is refused once its folder becomes another site's, and runs again when that is removed", async () => {
    await server.write('/var/www/later/x.sh', 'true');
    const site = await server.addSite(reloadWith('/var/www/later/x.sh'));
    await site.ok(RELOAD);
    await server.addSite({}, 'later');
    expect((await site.run(RELOAD)).error.code).toBe('POLICY_INVALID');
    await server.sh('siterun site remove later');
    await site.ok(RELOAD);
  });
});

test("a mailbox's job compiles its policy once too, and again after a change", async ({
  onTestFinished,
}) => {
  const site = await addMailboxSite(server, greeting('hello'));
  await startHandler(server, site.owner, [site.name], onTestFinished);
  const shown = async () => (await site.ok(command('greet'))).shown;
  expect(await shown()).toContain('| hello');
  expect(await without('compiler.cjs', shown)).toContain('| hello');
  await server.sh(`siterun site set ${site.name} 'commands.greet=[echo, howdy]'`);
  expect(await shown()).toContain('| howdy');
});
