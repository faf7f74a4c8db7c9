// node start.cjs BUNDLE ARGUMENT...: each of siterun's programs starts here. An old Node could not
// even parse a bundle, so this is where it is turned away.
import { isSupportedNode, NODE_REMEDY } from './node-version.ts';

const EX_CONFIG = 78;

// Unheard, this signal opens a debugger. What keeps it from root's Node from the start is parent.sh.
process.on('SIGUSR1', () => undefined);

if (!isSupportedNode(process.versions.node)) {
  console.error(`siterun: ${process.execPath} is Node ${process.versions.node}, which is too old.`);
  console.error(`${NODE_REMEDY} Then run: sudo siterun install`);
  process.exit(EX_CONFIG);
}

const [bundle] = process.argv.splice(2, 1);
// eslint-disable-next-line @typescript-eslint/no-require-imports
require(`${__dirname}/${String(bundle)}`);
