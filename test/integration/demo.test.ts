import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { execa } from 'execa';
import { expect, test } from 'vitest';

const machine = () => [
  readFileSync('/etc/passwd', 'utf8'),
  existsSync('/etc/sudoers.d') && readdirSync('/etc/sudoers.d'),
  existsSync('/etc/siterun'),
];

test(
  'the demo deploys Drupal from a Jenkinsfile, undoes a bad update under traffic, and leaves nothing behind',
  { timeout: 600_000 },
  async () => {
    const before = machine();
    const { stdout } = await execa(process.execPath, ['--import', 'tsx', 'test/demo/demo.ts']);
    expect(stdout).toMatch(
      /Edition 2 of[^]*undo: restore the data[^]*JOB_REPLAYED[^]*SIGNATURE_INVALID[^]*SUDO_REFUSED/,
    );
    expect(stdout).toMatch(/In all: 0 failed requests of [1-9]\d+, 0 lost writes of [1-9]\d+/);
    expect(machine()).toEqual(before);
  },
);
