// visitors.js HOST...: four visitors on loopback, who read and sign the guestbook in turn until
// standard input ends, or for ten minutes. Prints "ready" once each has signed, and then their tally.
import { randomUUID } from 'node:crypto';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

const VISITORS = 4;
const PAUSE_MS = 150;
const hosts = process.argv.slice(2);
const tally = { requests: 0, failures: [], saved: [], slowestMs: 0 };

let deadline = Date.now() + 600_000;
process.stdin.on('end', () => (deadline = 0)).resume();

async function isAnswered(host, path, body, expected) {
  const started = Date.now();
  const method = body ? 'POST' : 'GET';
  const headers = { host, 'content-type': 'application/x-www-form-urlencoded' };
  try {
    const response = await new Promise((resolve, reject) => {
      const options = { host: '127.0.0.1', path, method, headers, agent: false };
      request(options, resolve).on('error', reject).end(body);
    });
    const page = await text(response);
    if (response.statusCode === 200 && page.includes(expected)) return true;
    tally.failures.push(`${method} ${host}: ${response.statusCode} ${page.slice(0, 400)}`);
  } catch (error) {
    tally.failures.push(`${method} ${host}: ${error.message}`);
  } finally {
    tally.requests++;
    tally.slowestMs = Math.max(tally.slowestMs, Date.now() - started);
  }
  return false;
}

async function visit(host) {
  const name = randomUUID();
  await isAnswered(host, '/guestbook', undefined, 'entries.');
  await sleep(PAUSE_MS);
  const isSaved = await isAnswered(host, '/guestbook/sign', `name=${name}`, `Saved ${name}`);
  if (isSaved) tally.saved.push({ host, name });
  await sleep(PAUSE_MS);
}

const visitors = Array.from({ length: VISITORS }, (_, number) => hosts[number % hosts.length]);
await Promise.all(visitors.map(visit));
console.log('ready');
await Promise.all(
  visitors.map(async (host) => {
    while (Date.now() < deadline) await visit(host);
    // So that each also sees the site as the job has left it.
    await visit(host);
  }),
);
console.log(JSON.stringify(tally));
process.exit();
