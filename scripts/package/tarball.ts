import { join } from 'node:path';
import packageJson from '../../package.json' with { type: 'json' };
import { putLicences, putPrograms, putShared, setDates } from './contents.ts';
import { runTool, type Format } from './format.ts';

export const tarball: Format = {
  tool: 'tar',
  remedy: 'sudo apt install tar, or sudo dnf install tar',
  make(scratch) {
    const name = `siterun-${packageJson.version}`;
    const root = join(scratch, name);
    putPrograms(root);
    putShared(join(root, 'share'));
    putLicences(root);
    setDates(root);
    const file = `${root}.tar.gz`;
    const reproducibly = ['--sort=name', '--format=gnu', '--owner=root:0', '--group=root:0'];
    runTool('tar', ['-C', scratch, ...reproducibly, '-czf', file, name]);
    return file;
  },
};
