import { existsSync } from 'node:fs';
import { posix } from 'node:path';
import { expect, it } from 'vitest';
import { PAGES } from '../support/manual.js';

const prose = (page) => page.replace(/```[^]*?```/g, '');

/** As GitHub makes them from the headings. */
function anchorsOf(page) {
  return [...prose(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, '')
      .replaceAll(' ', '-'),
  );
}

function linksOf(path) {
  return [...prose(PAGES[path]).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, file, anchor]) => ({
    file: file ? posix.join(posix.dirname(path), file) : path,
    anchor,
  }));
}

it.each(Object.keys(PAGES))('has no broken link in %s', (path) => {
  const works = ({ file, anchor }) => existsSync(file) && (!anchor || anchorsOf(PAGES[file]).includes(anchor));
  expect(linksOf(path).filter((link) => !works(link))).toEqual([]);
});

it('leads from the README to every page', () => {
  const reached = new Set(['README.md']);
  for (const path of reached) for (const { file } of linksOf(path)) if (file in PAGES) reached.add(file);
  expect([...reached].sort()).toEqual(Object.keys(PAGES).sort());
});
