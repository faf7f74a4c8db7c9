import { expect, test } from 'vitest';
import { attributesBelow, withPathsMoved } from '../../../src/worker/git/attributes.ts';

test('the attributes that bear on a directory are those seen from it', () => {
  const lines = [
    '# note',
    '* text=auto',
    '/site/app/*.bat eol=crlf',
    '/docs/*.md -diff',
    '*/app/a.png filter=lfs',
    '**/b.png filter=lfs',
    'site/** ident',
  ];
  expect(attributesBelow(lines.join('\r\n'), 'site/app')).toEqual([
    '* text=auto',
    '/*.bat eol=crlf',
    '/a.png filter=lfs',
    '**/b.png filter=lfs',
    '/** ident',
  ]);
});

test("a submodule's path moves with the tree", () => {
  const place = (path) => (path.startsWith('site/') ? path.slice(5) : undefined);
  const text =
    '[submodule "a"]\n\tpath = site/a b\n\turl = ../a\n[submodule "c"]\n\tpath = "docs/c"\n';
  expect(withPathsMoved(text, place)).toMatch(
    /path = "a b"\n\turl = \.\.\/a\n.*\n\tpath = "\.left-out"/,
  );
});
