import { compilePolicy, compileSettings } from '../../../src/policy/compile/compile.ts';

export const BASE = {
  version: 1,
  owner: 'a',
  group: 'g',
  root: '/nowhere/a',
  profile: 'generic',
  callers: [],
  keys: [],
};

export const sourceOf = (name, data) => ({ name, bytes: Buffer.from(JSON.stringify(data)) });

export const policyWith = (fields, settings = {}) =>
  compilePolicy(
    'alpha',
    sourceOf('alpha.yaml', { ...BASE, ...fields }),
    compileSettings(sourceOf('host.yaml', settings)),
  );
