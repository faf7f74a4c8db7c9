// Stands in front of the real helper, and lets a test say when a job's timeout of 777 s has passed.
/* global require, setInterval */
/* eslint-disable @typescript-eslint/no-require-imports */
const { existsSync } = require('node:fs');
const { setTimeout } = globalThis;

globalThis.setTimeout = (action, delay, ...rest) =>
  delay === 777_000
    ? setInterval(() => existsSync('/run/time-is-up') && action(), 20)
    : setTimeout(action, delay, ...rest);
require('./real-helper.cjs');
