import { beforeAll, expect } from 'vitest';

export function doctorOf(server) {
  beforeAll(() => server.sh('chmod o= /home/jenkins /home/outsider /home/dev'));

  async function examine(args = [], program = 'siterun') {
    const { stdout, stderr, exitCode } = await server.run([program, 'doctor', '--json', ...args]);
    if (!stdout) throw new Error(stderr);
    return { ...JSON.parse(stdout), exitCode };
  }

  /**
   * Expects a finding, runs its cure as printed, and expects nothing to be left but `others`.
   * Where the cure opens an editor, `edit` is the sed script that a person would type.
   * `first` is what the message tells the operator to do before.
   */
  async function cure(id, severity, { edit, first = '', program, others = [] } = {}) {
    const rest = ({ findings }) => findings.filter((one) => !others.includes(one.id));
    const report = await examine([], program);
    const [finding] = rest(report);
    expect(finding, JSON.stringify(report)).toMatchObject({ id, severity });
    expect(report.exitCode).toBe(report.errors > 0 ? 78 : 0);
    // sudoedit takes a copy whose time has not moved for unchanged.
    const editor = `#!/bin/sh\nfor file; do :; done\nsed -i '${edit}' "$file"; touch -d tomorrow "$file"\n`;
    if (edit) await server.write('/usr/local/bin/person', editor, { mode: '755' });
    const env = { EDITOR: edit ? '/usr/local/bin/person' : '/bin/false' };
    const script = `set -o pipefail\n${first}\n${finding.cure.join('\n')}`;
    const running = server.run(['bash', '--norc', '-euc', script], { env, stdin: 'pipe' });
    running.stdout.on('data', (text) => /\(yes\/no/.test(text) && running.stdin.write('yes\n'));
    const { stdout: output, stderr, failed } = await running;
    expect(failed, `${script}\n${output}\n${stderr}`).toBe(false);
    expect(rest(await examine([], program))).toEqual([]);
    return { ...finding, output, report };
  }

  const sudoers = (name, text) =>
    server.write(`/etc/sudoers.d/${name}`, `${text}\n`, { mode: '440' });
  return { examine, cure, sudoers };
}
