// Runs inside the virtual machine. Each line on its serial port asks for a program to be run, and
// each line back is a result.
import { execFile } from 'node:child_process';
import { createReadStream, openSync, readdirSync, writeFileSync } from 'node:fs';
import { createInterface } from 'node:readline';

const port = openSync(`/dev/${readdirSync('/dev').find((name) => name.startsWith('vport'))}`, 'r+');
const send = (message) => writeFileSync(port, `${JSON.stringify(message)}\n`);

send({ id: 0 });
for await (const line of createInterface({ input: createReadStream('', { fd: port }) })) {
  const { id, command, input } = JSON.parse(line);
  const options = { cwd: '/', env: { PATH: '/usr/bin', HOME: '/root' }, maxBuffer: Infinity };
  const child = execFile(command[0], command.slice(1), options, (error, stdout, stderr) => {
    const ending = { exitCode: child.exitCode ?? undefined, signal: child.signalCode ?? undefined };
    send({ id, stdout, stderr, failed: Boolean(error), ...ending });
  });
  child.stdin.on('error', () => undefined).end(Buffer.from(input, 'base64'));
}
