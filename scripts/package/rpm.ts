import { join } from 'node:path';
import packageJson from '../../package.json' with { type: 'json' };
import { putLicences, putShared, putSystemPrograms, setDates } from './contents.ts';
import { runTool, type Format } from './format.ts';

export const rpm: Format = {
  tool: 'rpmbuild',
  remedy: 'sudo apt install rpm, or sudo dnf install rpm-build',
  make(scratch) {
    const root = join(scratch, 'root');
    putSystemPrograms(root, 'rpm');
    putShared(join(root, 'usr/share'));
    putLicences(join(root, 'usr/share/licenses/siterun'));
    setDates(root);
    const macros = {
      tree: root,
      siterun_version: packageJson.version,
      _topdir: scratch,
      _tmppath: scratch,
      _dbpath: join(scratch, 'database'),
      _rpmdir: scratch,
      _buildhost: 'localhost',
      use_source_date_epoch_as_buildtime: '1',
      clamp_mtime_to_source_date_epoch: '1',
    };
    const defines = Object.entries(macros).flatMap((macro) => ['--define', macro.join(' ')]);
    runTool('rpmbuild', ['-bb', '--quiet', ...defines, 'packaging/rpm/siterun.spec']);
    return join(scratch, `noarch/siterun-${packageJson.version}-1.noarch.rpm`);
  },
};
