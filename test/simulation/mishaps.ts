/** What else happens to a pipeline whose targets are up to date. None of it sets an option or gives a flag. */
import { mkdirSync, readdirSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect } from 'vitest';
import { DeltaWriter } from '../support/delta-writer.js';
import { cli } from '../support/fixture.js';
import { lostRows } from './expected-table.js';
import { COLUMNS } from './operator.js';
import { recompute } from './simulation.js';

/** A refusal names the table, and leaves it as it was. */
async function expectRefusal(operator, table, settings, ...args) {
  const before = await operator.read(table);
  const [{ error }] = (await cli(settings, 'run', ...args, '--json')).json();
  operator.acts.push(`run ${args.join(' ')}: ${error ?? 'done'}`);
  expect(error).toContain(basename(table.argument));
  expect(await operator.read(table)).toEqual(before);
}

/** It has a folder of its own, and writes a part of the same source to the same table. */
export async function secondApp(operator) {
  const { f, random, fields } = operator;
  const table = random.pick(operator.written.filter(({ definition }) => definition.mode !== 'append'));
  if (!table) return;
  const folder = join(f.folder, 'second app');
  const pipeline = { ...fields, name: 'second', key: ['id'], where: 'id % 2 = 0', targets: [table.definition] };
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'second.json'), JSON.stringify(pipeline));
  // It cannot see the first app's files, as on another machine.
  rmSync(join(f.settings.PIPELINES_DIR, 'p.json'));
  await expectRefusal(operator, table, { ...f.settings, PIPELINES_DIR: folder });
  operator.save();
}

/** The same pipeline file, with a database that has a test graph and has never written Gold. */
export async function developersDatabase(operator) {
  const { f, random } = operator;
  const table = random.pick(operator.written.filter(({ gold }) => gold));
  if (!table) return;
  const settings = { ...f.settings, EMBEDDED_DB_PATH: join(f.folder, `developer${operator.serial++}.duckdb`) };
  await cli(
    settings,
    'sql',
    `CREATE TABLE links (tag NVARCHAR(9), asset NVARCHAR(9)); INSERT links VALUES ('a', 'TEST')`,
  );
  await expectRefusal(operator, table, settings, operator.name, '--target', table.argument);
}

/** The source's url and the table are changed, and later changed back. The new table must get no row of the old place. */
export async function changedFolder(operator) {
  const { f, fields, hasFiles, links } = operator;
  const name = `elsewhere${operator.serial++}`;
  const row = { id: 5000, n: 1, tag: 'a' };
  if (hasFiles) {
    // It has the name, the size and the time of a file that was read.
    const twin = operator.landed.at(-1);
    const { size = 0, mtimeMs = 1e12 } = statSync(twin, { throwIfNoEntry: false }) ?? {};
    const path = join(f.folder, name, basename(twin));
    mkdirSync(join(f.folder, name));
    writeFileSync(path, JSON.stringify([row]).padEnd(size));
    utimesSync(path, mtimeMs / 1000, mtimeMs / 1000);
  } else await new DeltaWriter(join(f.folder, name), COLUMNS).insert(row);
  const definition = { type: 'sql', table: name };
  f.define({ ...fields, name: operator.name, source: { ...fields.source, url: `../${name}` }, targets: [definition] });
  const { error } = await operator.run();
  expect(await operator.read({ definition })).toEqual(error ? [] : recompute([row], links, fields));
  operator.save();
}

/** The default guard needs ten rows to lose their context, so the source gains some first. */
export async function reloadCaughtHalfWay(operator) {
  const { random, fields } = operator;
  const table = random.pick(operator.written.filter(({ definition }) => definition.mode !== 'append'));
  if (!table || fields.guard) return;
  const links = [...operator.links.filter(([tag]) => tag !== 'a'), ['a', 'A']];
  await operator.setLinks(links);
  await operator.changeSource(Array(40).fill('a'));
  await operator.settle();
  await operator.setLinks(links.slice(0, -1));
  await expectRefusal(operator, table, operator.f.settings, operator.name, '--target', table.argument);
  await operator.setLinks(links);
}

/** Two pipelines follow a target, with names that sort before their leader's. One run takes a change to the end. */
export async function chain(operator) {
  const { f, random } = operator;
  const table = random.pick(operator.written.filter(({ definition }) => definition.mode !== 'history'));
  // A copy that is refused for naming the same table would hold the followers back.
  if (!table || readdirSync(f.settings.PIPELINES_DIR).length > 1) return;
  const name = `chain${operator.serial++}`;
  const { type, url, table: sqlTable } = table.definition;
  const end = { definition: { type: 'sql', table: name, mode: 'overwrite' } };
  const middle = { type: 'delta', url: `../${name}` };
  const source = type === 'delta' ? { type, url } : { type, query: `SELECT id, n, tag, asset FROM dbo.${sqlTable}` };
  const followers = {
    [`b${name}`]: { source, targets: [{ ...middle, mode: 'overwrite' }] },
    [`a${name}`]: { source: middle, targets: [end.definition] },
  };
  for (const [follower, definition] of Object.entries(followers)) f.define({ ...definition, key: [] }, follower);
  for (let round = 0; round < 2; round++) {
    await operator.changeSource();
    const reports = (await f.cli('run', '--json')).json();
    const errorOf = (pipeline) => reports.find((report) => report.pipeline === pipeline).error;
    // A guard that the operator set may stop the leader.
    if (errorOf(operator.name)) break;
    const [rows, atEnd] = [await operator.read(table), await operator.read(end)];
    expect([...Object.keys(followers).map(errorOf), lostRows(rows, atEnd), lostRows(atEnd, rows)]).toEqual([
      undefined,
      undefined,
      [],
      [],
    ]);
    for (const each of operator.targets) each.expected.passed(operator, await operator.read(each));
  }
  for (const follower of Object.keys(followers)) rmSync(join(f.settings.PIPELINES_DIR, `${follower}.json`));
}
