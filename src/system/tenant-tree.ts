import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { pathOf, pin, pinSiteRoot } from './pinned.ts';

const MAX_FILE_BYTES = 64 * 1024;
const MAX_NAMES = 500;

/**
 * A folder that someone else controls, read by root as data. It follows no link, opens nothing but
 * regular files and folders, and reads only so much. What it cannot reach that way is not there.
 */
export class TenantTree {
  readonly #fd: number;

  /** Throws unless only links of root's lead to the folder. */
  constructor(root: string) {
    this.#fd = pinSiteRoot(root);
  }

  /** Where the folder really is. */
  get realPath(): string {
    return fs.readlinkSync(pathOf(this.#fd));
  }

  /** A descriptor for the entry itself, even if that is a link. The caller closes it. */
  pin(path: string): number | undefined {
    const held: number[] = [];
    try {
      let fd = this.#fd;
      for (const name of path.split('/')) {
        if (name === '..' || !fs.fstatSync(fd).isDirectory()) return undefined;
        held.push((fd = pin(`${pathOf(fd)}/${name || '.'}`)));
      }
      return held.pop();
    } catch {
      return undefined;
    } finally {
      held.forEach((fd) => fs.closeSync(fd));
    }
  }

  stat(path: string): fs.Stats | undefined {
    return this.#using(path, (_, stats) => stats);
  }

  isFolder(path: string): boolean {
    return this.stat(path)?.isDirectory() ?? false;
  }

  /** The first few hundred names in a folder. */
  names(path: string): string[] {
    const list = (fd: number, stats: fs.Stats): string[] => {
      if (!stats.isDirectory()) return [];
      const folder = fs.opendirSync(pathOf(fd));
      const names: string[] = [];
      for (let entry; names.length < MAX_NAMES && (entry = folder.readSync());) {
        names.push(entry.name);
      }
      folder.closeSync();
      return names.sort();
    };
    return this.#using(path, list) ?? [];
  }

  /** A small file's text. One with a second name could be someone else's secret. */
  read(path: string): string | undefined {
    return this.#using(path, (fd, stats) => {
      if (!stats.isFile() || stats.nlink !== 1 || stats.size > MAX_FILE_BYTES) return undefined;
      // Without O_NONBLOCK, a lease on the file would hold up the open.
      const file = fs.openSync(pathOf(fd), fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
      try {
        const buffer = Buffer.alloc(MAX_FILE_BYTES);
        return buffer.toString('utf8', 0, fs.readSync(file, buffer));
      } finally {
        fs.closeSync(file);
      }
    });
  }

  /** What a link says. */
  linkText(path: string): string | undefined {
    return this.#using(dirname(path), (fd) => fs.readlinkSync(`${pathOf(fd)}/${basename(path)}`));
  }

  close(): void {
    fs.closeSync(this.#fd);
  }

  #using<T>(path: string, action: (fd: number, stats: fs.Stats) => T): T | undefined {
    const fd = this.pin(path);
    if (fd === undefined) return undefined;
    try {
      return action(fd, fs.fstatSync(fd));
    } catch {
      return undefined;
    } finally {
      fs.closeSync(fd);
    }
  }
}

/** Looks into a tree, if it can be opened. */
export function peekAt<T>(root: string, look: (tree: TenantTree) => T): T | undefined {
  let tree: TenantTree;
  try {
    tree = new TenantTree(root);
  } catch {
    return undefined;
  }
  try {
    return look(tree);
  } finally {
    tree.close();
  }
}

/** The path with root's own links resolved, as far as it can be opened. */
export function realRootOf(root: string): string {
  if (root === '/') return root;
  return peekAt(root, (tree) => tree.realPath) ?? join(realRootOf(dirname(root)), basename(root));
}

/** A tenant can put a file or a loop of links on the way, and then lstat fails in other ways. */
export function isMissing(path: string): boolean {
  try {
    return fs.lstatSync(path, { throwIfNoEntry: false }) === undefined;
  } catch {
    return false;
  }
}
