import type { Policy } from '../../policy/policy.schema.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { apachePartsOf, fpmOf, fpmVersions, namesIn, notInstalled } from './layout.ts';
import type { ServeOptions } from './options.ts';
import type { Family, Fpm, PhpModule } from './serve.types.ts';

/** A site's own Apache takes PHP as a module. RHEL 9 has none, and there it gets a pool too. */
export function choosePhp(
  family: Family,
  policy: Policy,
  options: ServeOptions,
): { fpm?: Fpm; module?: PhpModule } {
  const modules = options.with === 'apache-proxy' ? phpModules(family) : [];
  if (family === 'rhel') return modules[0] ? { module: modules[0] } : { fpm: fpmOf(family, '') };

  const installed = [
    ...new Set([...modules.map(({ version }) => version), ...fpmVersions(family)]),
  ];
  const wanted = options.phpVersion ?? /php(\d+\.\d+)$/.exec(policy.php ?? '')?.[1];
  if (wanted === undefined && installed.length > 1) {
    throw new SiterunError(
      'USAGE',
      `This host has PHP ${installed.join(' and ')}, and the policy's "php" names none.`,
      `Choose one, such as: ${options.spell('phpVersion', installed.at(-1))}`,
    );
  }
  const version = wanted ?? installed[0];
  if (version === undefined) throw notInstalled(family, 'PHP-FPM', 'php-fpm');
  const module = modules.find((candidate) => candidate.version === version);
  return module ? { module } : { fpm: fpmOf(family, version) };
}

function phpModules(family: Family): (PhpModule & { version: string })[] {
  const { modules } = apachePartsOf(family);
  return namesIn(modules).flatMap((name) => {
    const version = /^libphp([\d.]*)\.so$/.exec(name)?.[1];
    if (version === undefined) return [];
    // From PHP 8 on, the module's name has no number.
    const major = /^[57]/.exec(version)?.[0] ?? '';
    return { version, name: `php${major}_module`, file: `${modules}/${name}` };
  });
}
