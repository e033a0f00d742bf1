import { parse } from 'csv-parse/sync';
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { judgeSuggestions } from '../support/judge-suggestions.js';

const read = (name) => parse(readFileSync(`../shared/plant-tags/${name}.csv`), { columns: true });

it.each([
  ['sdh', 0.99],
  ['soda', 0.96],
])('suggests the right equipment for the points of %s', (building, goal) => {
  const names = read(`${building}-assets`).map(({ asset }) => asset);
  const figures = judgeSuggestions(names, read(`${building}-tags`));
  console.log(building, figures);
  expect(figures.right).toBeGreaterThanOrEqual(goal);
  expect(figures.confident).toBeGreaterThanOrEqual(0.5);
  expect(figures.confidentAndRight).toBeGreaterThanOrEqual(0.95);
});
