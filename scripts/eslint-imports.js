// Two ESLint rules for the imports in src/: their direction, and that none leads in a circle.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import ts from 'typescript';
import { faultOfImport } from './layers.js';

const SOURCE = join(import.meta.dirname, '../src');
const shown = (path) => relative(SOURCE, path);

/** A rule that asks `faultOf` about each relative import, static or dynamic. */
function ruleFor(faultOf) {
  return {
    create(context) {
      function check(node) {
        const target = node.source?.value;
        if (typeof target !== 'string' || !target.startsWith('.')) return;
        const message = faultOf(context.filename, join(dirname(context.filename), target));
        if (message) context.report({ node, message });
      }
      return {
        ImportDeclaration: check,
        ImportExpression: check,
        ExportNamedDeclaration: check,
        ExportAllDeclaration: check,
      };
    },
  };
}

const known = new Map();

function importsOf(file) {
  if (!known.has(file)) {
    const text = file.endsWith('.ts') && existsSync(file) ? readFileSync(file, 'utf8') : '';
    const names = ts.preProcessFile(text).importedFiles.map(({ fileName }) => fileName);
    const own = names.filter((name) => name.startsWith('.'));
    known.set(
      file,
      own.map((name) => join(dirname(file), name)),
    );
  }
  return known.get(file);
}

function routeBetween(from, to, seen = new Set()) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  for (const next of importsOf(from)) {
    const rest = routeBetween(next, to, seen);
    if (rest) return [from, ...rest];
  }
  return undefined;
}

export default {
  rules: {
    direction: ruleFor((from, to) => faultOfImport(shown(from), shown(to))),
    'no-cycle': ruleFor((from, to) => {
      const route = routeBetween(to, from);
      return route && `This import leads in a circle: ${route.map(shown).join(' -> ')}`;
    }),
  },
};
