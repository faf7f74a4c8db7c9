// The stand-in's agent: it does to one throwaway host's files and processes what the build asks.
// Each line of standard input is a request. Its answer has the same id, and `value` or `error`.
import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { createInterface } from 'node:readline';
import { runScript, terminate } from './durable-task.js';

const send = (message) => process.stdout.write(`${JSON.stringify(message)}\n`);

const operations = {
  exists: ({ path }) => fs.existsSync(path),
  read: ({ path }) => fs.readFileSync(path, 'base64'),
  write({ path, bytes, mode }) {
    fs.mkdirSync(dirname(path), { recursive: true });
    fs.writeFileSync(path, bytes, { encoding: 'base64', mode });
  },
  makeFolder({ path, mode }) {
    fs.mkdirSync(path, { recursive: true });
    if (mode) fs.chmodSync(path, mode);
  },
  remove: ({ path }) => fs.rmSync(path, { recursive: true, force: true }),
  script: ({ id, ...task }) =>
    runScript(task, (line) => send({ id, line: line.toString('base64') })),
  terminate: ({ path }) => terminate(path),
};

createInterface({ input: process.stdin })
  .on('line', async (text) => {
    const request = JSON.parse(text);
    try {
      send({ id: request.id, value: (await operations[request.operation](request)) ?? null });
    } catch (error) {
      send({ id: request.id, error: error.message });
    }
  })
  .on('close', () => process.exit());
