import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Ajv } from 'ajv';
import { globSync } from 'tinyglobby';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { validateHostSettings } from '../../src/generated/HostSettings.js';
import { validateJobFile } from '../../src/generated/JobFile.js';
import { validateWrittenPolicy } from '../../src/generated/WrittenPolicy.js';
import { serveShape } from '../../src/policy/serve.schema.ts';
import { parseYamlFile } from '../../src/policy/yaml/yaml-file.ts';
import { exitStatusOf } from '../../src/protocol/errors.ts';
import { PROBLEMS } from '../../src/protocol/findings.schema.ts';
import { BUILT_IN_DRUSH } from '../../src/steps/drush/allow-list.ts';
import { scriptOf } from '../support/pipelines.ts';
import { makeKey } from '../support/signer.ts';

const read = (path) => readFileSync(path, 'utf8');
const withKey = (text) => text.replace('ssh-ed25519 AAAA...', makeKey().publicKey);
const pages = ['README.md', 'CONTRIBUTING.md', 'SECURITY.md', ...globSync('docs/*.md')];
const REQUIRED =
  'version: 1\nowner: a\ngroup: g\nroot: /a\nprofile: generic\ncallers: []\nkeys: []\n';
const VALIDATORS = {
  policy: validateWrittenPolicy,
  'policy-part': validateWrittenPolicy,
  host: validateHostSettings,
  job: validateJobFile,
};
const blocks = pages.flatMap((page) =>
  [...read(page).matchAll(/```yaml (\S+)\n([^]*?)```/g)].map(([, kind, text]) => [
    page,
    kind,
    text,
  ]),
);
const PIPELINES = { gitlab: 'CI_COMMIT_SHA', github: 'GITHUB_SHA' };
// test/integration/manual.test.ts runs the playbook.
const examples = blocks.filter(([, kind]) => !(kind in PIPELINES) && kind !== 'ansible');

test.each(pages)('%s says what each of its YAML examples is, so that it is tested', (page) => {
  expect(read(page)).not.toMatch(/```ya?ml\n(?!jenkins:)/);
});

test.each(examples)('%s: the example %s is valid', (name, kind, text) => {
  const whole = (kind === 'policy-part' ? REQUIRED : '') + withKey(text);
  expect(() =>
    parseYamlFile({ name, bytes: Buffer.from(whole), errorCode: 'USAGE' }, VALIDATORS[kind]),
  ).not.toThrow();
});

test.each(examples.filter(([, kind]) => kind !== 'policy-part'))(
  "%s: an editor's YAML and the shipped schema accept the example %s",
  (_, kind, text) => {
    const name = { policy: 'policy', host: 'host-settings', job: 'job-file' }[kind];
    const ajv = new Ajv({ strict: false });
    ajv.validate(JSON.parse(read(`dist/schemas/${name}.schema.json`)), parse(withKey(text)));
    expect(ajv.errors).toBeNull();
  },
);

// test/integration/transports/ssh.test.ts runs their scripts.
test.each(Object.entries(PIPELINES))('the %s example deploys the built commit', (name, commit) => {
  const found = blocks.filter(([, kind]) => kind === name);
  expect(found.map(([page]) => page)).toEqual(['docs/other-ci.md']);
  const script = scriptOf(name, found[0][2]);
  expect(script).toContain(`--commit "$${commit}"`);
  // GitHub would paste an expression's value in as code.
  expect(script).not.toContain('${{');
  expect(script).toContain(`siterun-${JSON.parse(read('package.json')).version}.tgz`);
});

test('the errors page has every code, with its exit status', () => {
  const sources = ['errors.ts', 'worker.schema.ts']
    .map((name) => read(`src/protocol/${name}`))
    .join();
  const codes = new Set(sources.match(/(?<=^ {2})[A-Z_]+(?=: \d)|(?<=')[A-Z_]{5,}(?=')/gm));
  const documented = [...read('docs/errors.md').matchAll(/^\| `([A-Z_]+)` \| (\d+)/gm)];
  expect(Object.fromEntries(documented.map(([, code, exit]) => [code, Number(exit)]))).toEqual(
    Object.fromEntries([...codes].map((code) => [code, exitStatusOf({ code })])),
  );
});

test('the web serving page has every key of serve', () => {
  const page = read('docs/web-serving.md');
  const rows = page.match(/^\| `[^|]*(?=\| `--)/gm).join();
  expect(rows.match(/\w+/g).sort()).toEqual(Object.keys(serveShape.properties).sort());
});

test('the docs name every built-in Drush command and every kind of finding', () => {
  const missing = (names, page) => names.filter((name) => !read(page).includes(`\`${name}\``));
  expect(missing(Object.entries(BUILT_IN_DRUSH).flat(2), 'docs/jobs.md')).toEqual([]);
  expect(missing(PROBLEMS, 'docs/permissions.md')).toEqual([]);
});

test.each(pages)('%s has no broken link', (page) => {
  const anchorsOf = (path) =>
    read(path)
      .match(/(?<=^#+ ).*/gm)
      .map((title) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      );
  const broken = [...read(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].filter(
    ([, file, anchor]) => {
      const path = file ? join(dirname(page), file) : page;
      return !existsSync(path) || (anchor && !anchorsOf(path).includes(anchor));
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});
