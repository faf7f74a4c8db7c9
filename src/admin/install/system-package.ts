// The .deb and the .rpm own /usr/lib/siterun. Their scripts run "install" and "uninstall" from there,
// so jobs go on running the earlier release until the new one has passed every check.
import { readOrEmpty } from '../../system/files.ts';

const PACKAGE_DIST = '/usr/lib/siterun/dist';
export const PACKAGE_COMMAND = '/usr/lib/siterun/bin/siterun';
/** Holds "deb" or "rpm". Its copy beside the helper tells a removal that the package put that there. */
export const FORMAT_FILE = 'package-format';

const REMOVERS: Record<string, string> = { deb: 'apt remove siterun', rpm: 'dnf remove siterun' };

/** The command that removes the package, if this host has it. */
export function packageRemover(): string | undefined {
  return REMOVERS[readOrEmpty(`${PACKAGE_DIST}/${FORMAT_FILE}`).trim()];
}

export const isPackagesCopy = (): boolean => __dirname === PACKAGE_DIST;

export const isRunByPackageScript = (): boolean => Boolean(process.env.SITERUN_PACKAGE_SCRIPT);
