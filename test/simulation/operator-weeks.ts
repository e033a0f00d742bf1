import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { fixture } from '../support/fixture.js';
import { seeded } from '../support/random.js';
import * as MISHAPS from './mishaps.js';
import { COLUMNS, Operator } from './operator.js';

/** In the order in which they may follow each other between two passes. */
const ACTS = ['reloadGraph', 'addTarget', 'removeTarget', 'edit', 'crash', 'rename', 'damage', 'copy'];

/** A first load is a third of a seed's work, so the seeds share this many. */
const FIRST_LOADS = 100;
const firstLoads = new Map();

/** Returns a function that puts the folder back as it is now. */
function remember(folder) {
  const files = readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .map((name) => join(folder, name))
    .filter((path) => statSync(path).isFile())
    .map((path) => ({ path, bytes: readFileSync(path), seconds: statSync(path).mtimeMs / 1000 }));
  return () => {
    rmSync(folder, { recursive: true, force: true });
    onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
    for (const { path, bytes, seconds } of files) {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, bytes);
      utimesSync(path, seconds, seconds);
    }
  };
}

/** Returns a function that gives an operator whose pipeline has had its first pass. */
async function firstLoad(number) {
  const random = seeded(`first load ${number}`);
  const operator = new Operator(await fixture({}, COLUMNS), random);
  for (let count = random.oneIn(5) ? 2 : 1; count > 0; count--) await operator.addTarget();
  operator.save();
  await operator.changeSource();
  await operator.settle();
  const { f, ...knowledge } = operator;
  const [restoreFolder, source] = [remember(f.folder), { ...f.table }];
  return () => {
    restoreFolder();
    Object.assign(f.table, source);
    return Object.assign(new Operator(f, random), deepCopy(knowledge));
  };
}

function deepCopy(value) {
  if (Array.isArray(value)) return value.map(deepCopy);
  if (typeof value !== 'object' || value === null) return value;
  const entries = Object.entries(value).map(([name, inner]) => [name, deepCopy(inner)]);
  return Object.assign(Object.create(Object.getPrototypeOf(value)), Object.fromEntries(entries));
}

export async function simulateOperator(seed, sabotage = (runtime) => runtime) {
  const number = seed % FIRST_LOADS;
  if (!firstLoads.has(number)) firstLoads.set(number, await firstLoad(number));
  const operator = firstLoads.get(number)();
  const random = (operator.random = seeded(`operator ${seed}`));
  operator.f = { ...operator.f, runtime: sabotage(operator.f.runtime) };
  try {
    for (let weeks = random.oneIn(8) ? 2 : 1; weeks > 0; weeks--) {
      if (!random.oneIn(4)) await operator.changeSource();
      const chosen = Array.from({ length: 1 + random.below(3) }, () => random.pick(ACTS));
      for (const act of ACTS.filter((each) => chosen.includes(each))) {
        operator.acts.push(act);
        await operator[act]();
        operator.save();
      }
      await operator.settle(random.oneIn(6) ? { fromVersion: 1 } : {});
      if (!random.oneIn(3)) continue;
      const mishap = random.pick(Object.keys(MISHAPS));
      operator.acts.push(mishap);
      await MISHAPS[mishap](operator);
      await operator.settle();
    }
  } catch (error) {
    const targets = JSON.stringify(operator.tables.map((table) => table.definition));
    error.message += `\n${[targets, JSON.stringify(operator.fields), ...operator.acts].join('\n')}`;
    throw error;
  }
}
