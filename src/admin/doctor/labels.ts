import { closeSync, fstatSync } from 'node:fs';
import { posix } from 'node:path';
import { compilePatterns, parentsOf } from '../../policy/patterns.ts';
import { runBlocking } from '../../system/programs.ts';
import type { TenantTree } from '../../system/tenant-tree.ts';
import type { Area } from './areas.ts';

const MAX_ENTRIES = 5000;
const BATCH = 200;
/** Enough to notice uploads that were moved in, and so kept their label. */
const UPLOADS_A_FOLDER = 20;
/** Its one group is the type. */
const CONTEXT = /^\w+:\w+:(\w+)/;

export interface Label {
  path: string;
  type: string;
  /** Whether the web server must write there. */
  writable: boolean;
}

type Sample = Omit<Label, 'type'>;

/**
 * The SELinux types of the top of a site: the folders that lead to its uploads and secrets, and what
 * they hold. Undefined if the host's stat knows nothing of labels.
 */
export function sampleLabels(tree: TenantTree, area: Area): Label[] | undefined {
  const samples = chooseSamples(tree, area);
  const labels: Label[] = [];
  while (samples.length > 0) {
    const batch = readLabels(tree, samples.splice(0, BATCH));
    if (!batch) return undefined;
    labels.push(...batch);
  }
  return labels;
}

function chooseSamples(tree: TenantTree, { writable, landmarks, skip }: Area): Sample[] {
  const [isWritable, isSkipped] = [compilePatterns(writable), compilePatterns(skip)];
  const isLandmark = compilePatterns(landmarks);
  const onTheWay = compilePatterns(['.', ...[...writable, ...landmarks].flatMap(parentsOf)]);
  const samples: Sample[] = [{ path: '.', writable: false }];
  for (const { path: folder, writable: inUploads } of samples) {
    if (samples.length > MAX_ENTRIES) break;
    if (!(inUploads ? isWritable : onTheWay).test(folder)) continue;
    for (const name of tree.names(folder).slice(0, inUploads ? UPLOADS_A_FOLDER : undefined)) {
      const path = posix.join(folder, name);
      // .git, .ssh and the like are not for the web server.
      const hidden = name.startsWith('.') && name !== '.htaccess' && !isLandmark.test(path);
      if (hidden || isSkipped.test(path)) continue;
      samples.push({
        path,
        writable: (inUploads && name !== '.htaccess') || isWritable.test(path),
      });
    }
  }
  return samples;
}

/** Node cannot read extended attributes. stat reaches each pinned inode through its descriptor. */
function readLabels(tree: TenantTree, samples: Sample[]): Label[] | undefined {
  const pinned = samples.flatMap((sample) => {
    const fd = tree.pin(sample.path);
    return fd === undefined ? [] : [{ fd, ...sample }];
  });
  try {
    const plain = pinned.filter(({ fd }) => fstatSync(fd).isFile() || fstatSync(fd).isDirectory());
    if (plain.length === 0) return [];
    const paths = plain.map(({ fd }) => `/proc/${process.pid}/fd/${fd}`);
    const stat = ['stat', '--dereference', '--printf=%C\\0', ...paths];
    const { status, stdout, error } = runBlocking(stat, { seconds: 30 });
    const contexts = error ? [] : stdout.split('\0').slice(0, -1);
    if (contexts.length !== plain.length) throw error ?? new Error('stat cannot read the labels');
    // GNU's stat fails for a file with no label. Rust's can succeed without having looked.
    if (status === 0 && !contexts.some((context) => CONTEXT.test(context))) return undefined;
    return plain.map(({ path, writable }, index) => {
      const type = CONTEXT.exec(contexts[index] ?? '')?.[1] ?? 'unlabeled_t';
      return { path, writable, type };
    });
  } finally {
    for (const { fd } of pinned) closeSync(fd);
  }
}
