// A throwaway host with a kernel of its own, so that cgroup v2 has controllers whatever this machine
// uses. It is emulated, has no network device, and forgets all that was written when it stops.
import { cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { execa } from 'execa';
import { projectFolder } from '../support/host.ts';
import { cacheFolder } from '../support/image.ts';
import { asUser, shortcutsFor } from '../support/shortcuts.ts';
import { bootFolder, inTools, makeDisk, rootDisk, tool } from './machine.ts';

const SHIPPED = ['bin', 'dist', 'package.json', 'test/vm'];

/** As `startHost`. `init` is 'systemd', 'plain' or 'container': see boot.sh. */
export async function startVm(init) {
  const scratch = mkdtempSync(join(cacheFolder, 'siterun-vm-'));
  for (const path of SHIPPED) {
    cpSync(join(projectFolder, path), join(scratch, 'project', path), { recursive: true });
  }
  await makeDisk(join(scratch, 'project.disk'), join(scratch, 'project'), '256M');
  const qemu = startQemu(init, scratch);

  async function stop() {
    qemu.kill('SIGKILL');
    await qemu;
    rmSync(scratch, { recursive: true, force: true });
  }

  const waiting = new Map();
  createInterface({ input: qemu.stdout }).on('line', (line) => {
    const { id, ...result } = JSON.parse(line);
    waiting.get(id)(result);
  });
  const ended = qemu.then(({ stderr }) => {
    const screen = readFileSync(join(scratch, 'console'), { encoding: 'utf8', flag: 'a+' });
    throw new Error(`The virtual machine has stopped: ${stderr}\n${screen.slice(-4000)}`);
  });
  const nextAnswer = () =>
    Promise.race([new Promise((resolve) => waiting.set(waiting.size, resolve)), ended]);

  await nextAnswer().catch(async (error) => {
    await stop();
    throw error;
  });

  /** Runs a program to its end; a failure does not throw. Unlike a host's, it offers no streams. */
  async function run(program, { user, env = {}, input = '' } = {}) {
    const command = asUser(user, env, program);
    const request = { id: waiting.size, command, input: Buffer.from(input).toString('base64') };
    qemu.stdin.write(`${JSON.stringify(request)}\n`);
    const { stdout, stderr, ...ending } = await nextAnswer();
    return { ...ending, stdout: stdout.replace(/\n$/, ''), stderr: stderr.replace(/\n$/, '') };
  }

  // Asking often would take the one CPU from what is awaited.
  return { run, ...shortcutsFor(run, { patienceSeconds: 120, pollMs: 500 }), stop };
}

function startQemu(init, scratch) {
  const disk = (file) => ['-drive', `file=${file},format=raw,if=virtio,snapshot=on`];
  const command = [
    ...['--pdeathsig', 'KILL', ...tool('usr/bin/qemu-system-x86_64')],
    ...['-L', inTools('usr/share/qemu'), '-L', inTools('usr/share/seabios')],
    ...['-accel', 'tcg', '-smp', '1', '-m', '1536', '-no-reboot'],
    ...['-nodefaults', '-no-user-config', '-nic', 'none', '-display', 'none'],
    ...['-kernel', join(bootFolder, 'kernel'), '-initrd', join(bootFolder, 'initramfs')],
    ...['-append', `console=ttyS0 quiet panic=-1 -- ${init}`, '-serial', 'file:console'],
    ...[...disk(rootDisk), ...disk('project.disk')],
    ...['-chardev', 'stdio,id=agent,signal=off', '-device', 'virtio-serial'],
    ...['-device', 'virtserialport,chardev=agent'],
  ];
  const env = { TMPDIR: scratch, QEMU_MODULE_DIR: inTools('usr/lib/x86_64-linux-gnu/qemu') };
  return execa('setpriv', command, { cwd: scratch, env, reject: false, buffer: { stdout: false } });
}
