import { quote } from '../../protocol/validation.ts';
import { readOrEmpty } from '../../system/files.ts';
import { peekAt } from '../../system/tenant-tree.ts';
import { asRoot } from '../command-line.ts';
import { areasOf, type Area } from './areas.ts';
import type { Finding, Host } from './finding.ts';
import { sampleLabels, type Label } from './labels.ts';
import { installCommand, isInstalled } from './programs.ts';

const READ = 'httpd_sys_content_t';
const WRITE = 'httpd_sys_rw_content_t';
const WRITABLE = /^(httpd_\w+_rw_content_t|httpd_(cache|var_lib|tmp)_t|public_content_rw_t)$/;
const READABLE = /^(httpd_\w+_t|public_content(_rw)?_t|usr_t|etc_t|bin_t|lib_t)$/;
// A whole mount has one of these, and booleans rather than labels decide.
const MOUNTED = /^(nfs|cifs|fusefs)_t$/;
const EXAMPLES = 3;

/** Modes can be right, and a label still keep the web server from reading or writing. */
export function* checkLabels({ sites, skip }: Host): Generator<Finding> {
  if (readOrEmpty('/sys/fs/selinux/enforce').trim() !== '1') return;
  const areas = sites.flatMap(({ name, policy }) =>
    areasOf(policy).map((area) => ({ name, area })),
  );
  for (const { name, area } of areas) {
    const seen = peekAt(area.folder, (tree) => ({
      folder: tree.realPath,
      labels: sampleLabels(tree, area),
    }));
    if (!seen) continue;
    if (!seen.labels) {
      skip(`the SELinux labels in ${area.folder}, which this host's stat cannot read`);
      continue;
    }
    const labels = seen.labels.filter(({ type }) => !MOUNTED.test(type));
    if (labels.length < seen.labels.length)
      skip(`whether SELinux lets the web server use the network mount in ${area.folder}`);
    const unwritable = labels.filter(({ writable, type }) => writable && !WRITABLE.test(type));
    const unreadable = labels.filter(({ writable, type }) => !writable && !READABLE.test(type));
    const faults = [
      ...describe(unreadable, `read code, which needs ${READ}`),
      ...describe(unwritable, `write its folders, which need ${WRITE}`),
    ];
    if (faults.length === 0) continue;
    const cure = relabel({ ...area, folder: seen.folder });
    const message = `In ${area.folder}, SELinux does not let the web server ${faults.join('. Nor may it ')}.`;
    yield {
      id: 'selinux-label',
      severity: 'error',
      sites: [name],
      message,
      cure,
    };
  }
}

function describe(labels: Label[], need: string): string[] {
  if (labels.length === 0) return [];
  const examples = labels.slice(0, EXAMPLES).map(({ path, type }) => `${quote(path)} is ${type}`);
  return [`${need}: ${examples.join(', ')}${labels.length > EXAMPLES ? ', and more' : ''}`];
}

/**
 * Always the rules for both kinds: restorecon would undo a label that only chcon has set. Of local
 * rules the newest that fits wins, so those that exist are deleted and added again in order.
 */
function relabel({ folder: root, writable, skip }: Area): string[] {
  // What the policy skips, such as .ssh or another site, keeps the rules that it has.
  const except = skip.length > 0 ? `(?!/(${skip.map(fromPattern).join('|')})(/|$))` : '';
  const rules = [
    { type: READ, spec: `${literal(root)}${except}(/.*)?` },
    ...writable.map((pattern) => ({
      type: WRITE,
      spec: `${literal(root)}/${fromPattern(pattern)}(/.*)?`,
    })),
  ];
  const store = /^SELINUXTYPE=(\w+)/m.exec(readOrEmpty('/etc/selinux/config'))?.[1] ?? 'targeted';
  const local = readOrEmpty(`/etc/selinux/${store}/contexts/files/file_contexts.local`);
  const isEarlierCodeRule = (spec: string): boolean =>
    spec === `${literal(root)}(/.*)?` || spec.startsWith(`${literal(root)}(?!/(`);
  const replaced = local
    .split('\n')
    .map((line) => line.split(/\s/)[0] ?? '')
    .filter((spec) => isEarlierCodeRule(spec) || rules.some((rule) => rule.spec === spec));
  return [
    ...(isInstalled('semanage') ? [] : [installCommand('semanage')]),
    ...replaced.map((spec) => asRoot('semanage', 'fcontext', '-d', spec)),
    ...rules.map(({ type, spec }) => asRoot('semanage', 'fcontext', '-a', '-t', type, spec)),
    asRoot('restorecon', '-R', '-F', root),
  ];
}

function fromPattern(pattern: string): string {
  const parts = pattern
    .split('/')
    .map((part) => (part === '**' ? part : part.split(/\*+/).map(literal).join('[^/]*')));
  return parts.join('/').replace(/\*\*(\/|$)/g, (_, slash) => (slash ? '(.*/)?' : '.+'));
}

/** A rule is a regular expression over bytes, and semanage takes none with a space in it. */
function literal(text: string): string {
  return Buffer.from(text)
    .toString('latin1')
    .replace(/[^\w/-]/g, (byte) =>
      byte === '.' ? '\\.' : `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`,
    );
}
