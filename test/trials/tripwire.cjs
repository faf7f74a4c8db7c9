// Stands in front of the real worker. Every stage lies between two writes of the journal, so at the
// write that its home folder's file "tripwire" names, this fails that write, waits to be killed, or
// waits while there is a file "waiting" beside it.
/* global process, require */
/* eslint-disable @typescript-eslint/no-require-imports */
const fs = require('node:fs');
const { openSync, writeFileSync } = fs;
let draft = {};

fs.openSync = (path, ...rest) => {
  draft = { path: String(path), fd: openSync(path, ...rest) };
  return draft.fd;
};

fs.writeFileSync = (file, text, options) => {
  const path = file === draft.fd ? draft.path : '';
  const wire = path.replace(/journal\.json\.new$/, 'home/tripwire');
  if (wire !== path && fs.existsSync(wire)) {
    const [action, stage] = fs.readFileSync(wire, 'utf8').split(':');
    const { begun, undoing } = JSON.parse(text);
    if ((undoing ? `undo ${undoing.done.length}` : begun.at(-1)) === stage) {
      fs.rmSync(wire);
      if (action === 'fail') throw Object.assign(new Error('no space left'), { code: 'ENOSPC' });
      if (action === 'wait') return waitThenWrite(wire.replace(/tripwire$/, 'waiting'), file, text);
      if (action === 'kill-in') writeFileSync(path.slice(0, -4), text);
      process.kill(process.pid, 'SIGSTOP');
    }
  }
  return writeFileSync(file, text, options);
};

function waitThenWrite(flag, file, text) {
  writeFileSync(flag, '');
  while (fs.existsSync(flag)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
  return writeFileSync(file, text);
}
require('./real-worker.cjs');
