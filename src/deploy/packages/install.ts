// `composer install` for a new release, which starts from an earlier one's packages where that
// gives what an installation from nothing would.
import { join } from 'node:path';
import { messageOf } from '../../protocol/errors.ts';
import { runComposer } from '../../worker/composer/run.ts';
import { removeTree, type Context } from '../../worker/context.ts';
import { listed } from '../../worker/lacks.ts';
import { newCode, releaseOf, type Deployment } from '../deployment.ts';
import { look } from '../layouts/look.ts';
import { forgetIndexes } from '../layouts/spare.ts';
import { linkShared, prepare } from '../stages.ts';
import { fingerprintsOf, unchangedAmong } from './fingerprints.ts';
import { productsIn } from './git-files.ts';
import { inputsOf, type Inputs } from './inputs.ts';
import { foldersOfPackages, installedFile, readInstalled, timeBeforeScripts } from './installed.ts';
import { writePackages, type Package } from './record.ts';
import { dropPackagesAside } from './set-aside.ts';
import { sourcesFor, takePackages, type Source } from './take.ts';

/** Why reused packages would not do. */
interface Misfit {
  because: string;
  /** The packages to install anew from now on, given what an installation from nothing has made. */
  culprits: () => string[];
}

export async function installPackages(deployment: Deployment): Promise<void> {
  const code = newCode(deployment);
  const hasItsOwn = look(installedFile(code)) !== undefined;
  const inputs = hasItsOwn ? undefined : await inputsOf(releaseOf(deployment).id, code);
  if (!inputs) return install(code);

  const sources = deployment.step?.fresh ? [] : sourcesFor(inputs.digest, deployment);
  const rewritten = [...new Set(sources.flatMap(({ record }) => record.rewritten))];
  const [source] = sources;
  const outcome = source ? await installOver(source, rewritten, code) : [];
  if (Array.isArray(outcome)) {
    if (outcome.length === 0) await install(code);
    return note({ inputs, rewritten, known: outcome }, deployment);
  }

  code.channel.say(`${outcome.because}, so the release is made again from nothing`);
  await startAgain(deployment);
  await install(code);
  await note({ inputs, rewritten: [...rewritten, ...outcome.culprits()], known: [] }, deployment);
}

async function install(code: Context): Promise<void> {
  const dropping = dropPackagesAside(code);
  await runComposer('install', code).finally(() => dropping);
}

/** Returns the packages that it reused. With none, Composer has not run. */
async function installOver(
  source: Source,
  rewritten: string[],
  code: Context,
): Promise<Package[] | Misfit> {
  const namesOf = (packages: Package[]): string[] => packages.map(({ name }) => name);
  const all = namesOf(source.record.packages);
  let taken: Package[];
  try {
    taken = await takePackages(source, rewritten, code);
    if (taken.length === 0) return [];
    await install(code);
  } catch (error) {
    code.signal.throwIfAborted();
    code.channel.say(messageOf(error));
    return { because: 'that failed with reused packages', culprits: () => all };
  }

  const unchanged = await unchangedAmong(taken, code);
  const written = namesOf(taken.filter((one) => !unchanged.includes(one)));
  if (written.length > 0)
    return { because: `a script or a plugin wrote to ${listed(written)}`, culprits: () => written };

  const isThere = (path: string): boolean => look(join(code.root, path)) !== undefined;
  const missing = source.record.products.filter((path) => !isThere(path));
  if (missing.length === 0) return taken;
  return {
    because: `${listed(missing)} was not made with reused packages`,
    culprits: () => (missing.some(isThere) ? all : []),
  };
}

async function startAgain(deployment: Deployment): Promise<void> {
  removeTree(newCode(deployment).root);
  forgetIndexes([releaseOf(deployment).id], deployment.site);
  await prepare.run(deployment);
  await linkShared.run(deployment);
}

/** A package that a script has written to is left out, and what a build command writes will count as an edit. */
async function note(
  { inputs, rewritten, known }: { inputs: Inputs; rewritten: string[]; known: Package[] },
  deployment: Deployment,
): Promise<void> {
  const [{ id }, code] = [releaseOf(deployment), newCode(deployment)];
  const installed = readInstalled(code);
  if (!installed) return;
  const folders = foldersOfPackages(installed, code);
  const settled = [...inputs.unfixed, ...rewritten, ...known.map(({ name }) => name)];
  const others = [...folders].filter(([name]) => !settled.includes(name));
  const [digests, products] = await Promise.all([
    fingerprintsOf(
      others.map(([, path]) => path),
      code,
      { since: timeBeforeScripts(inputs.hasEarlyScript, code), withFolders: true },
    ),
    productsIn([...folders.values()], id, code),
  ]);
  const added = others.flatMap(([name, path]) => {
    const digest = digests.get(path);
    return digest ? { name, path, digest } : [];
  });
  const packages = [...known, ...added];
  writePackages(
    id,
    { version: 1, inputs: inputs.digest, installed, packages, rewritten, products },
    code,
  );
}
