import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { loadPipeline } from '../../src/definition/load.js';
import { runPass } from '../../src/pass/pass.js';
import { DeltaWriter } from '../support/delta-writer.js';
import { withFault } from '../support/faults.js';
import { ASSET_LOOKUP, FILES } from '../support/fixture.js';
import { OtherWriter } from '../support/other-writer.js';
import { ExpectedTable, lostRows, ownRows } from './expected-table.js';
import { recompute } from './simulation.js';

const MODES = ['merge', 'append', 'overwrite', 'history'];
const TAGS = ['a', 'b', 'c', null];
export const COLUMNS = { id: 'integer', n: 'integer', tag: 'string' };
/** Another writer's, in a table that is there before its first pass. */
const FOREIGN_ROW = [-1, 1, 'x', 'X'];
const GUARD = { maxLoss: 0.5, minRows: 2 };

/** Someone who looks after one pipeline, does what operators do, and follows the remedies that are printed. */
export class Operator {
  name = 'p';
  /** Every target that the pipeline has had. */
  tables = [];
  states = [];
  links = [
    ['a', 'A'],
    ['b', 'B1'],
    ['b', 'B2'],
  ];
  serial = 0;
  /** What was done, for the message of a failure. */
  acts = [];
  landed = [];
  fields;
  hasFiles;

  constructor(
    public f,
    public random,
  ) {
    this.hasFiles = random.oneIn(5);
    this.fields = {
      source: this.hasFiles ? { ...FILES, columns: COLUMNS } : { type: 'delta', url: '../silver' },
      lookups: [{ ...ASSET_LOOKUP, none: random.pick(['keep', 'keep', 'drop']) }],
      guard: random.oneIn(4) ? GUARD : undefined,
    };
  }

  get targets() {
    return this.tables.filter((table) => table.isListed);
  }

  /** The targets that a pass has written. */
  get written() {
    return this.targets.filter((table) => table.hasPassed);
  }

  save() {
    this.f.define({ ...this.fields, name: this.name, targets: this.targets.map((table) => table.definition) });
  }

  async read({ definition, gold }) {
    const list = `id, n, tag, asset${definition.mode === 'history' ? ', CAST(dl_ts_captured AS VARCHAR(40)) AS t0, CAST(dl_ts_delimited AS VARCHAR(40)) AS t1' : ''}`;
    if (gold) return existsSync(join(gold.folder, '_delta_log')) ? (await gold.rows(list)).sort() : [];
    return this.f
      .rows(list, definition.table)
      .catch((error) => (/does not exist/.test(error.message) ? [] : Promise.reject(error)));
  }

  async run(options = {}, runtime = this.f.runtime, name = this.name) {
    const report = await runPass(runtime, await loadPipeline(this.f.runtime, name), options);
    this.acts.push(`run ${name} ${JSON.stringify(options)}: ${report.error ?? report.status}`);
    return report;
  }

  /** Adds rows with these tags, or with any, and updates and deletes one. */
  async changeSource(tags?) {
    const { f, random } = this;
    const before = this.states.at(-1) ?? [];
    const fresh = (id = 100 + this.serial, tag = random.pick(TAGS)) => ({ id, n: ++this.serial, tag });
    const added = (tags ?? Array.from({ length: before.length === 0 ? 4 : 1 })).map((tag) => fresh(undefined, tag));
    const [updated, deleted] = [random.pick(before), this.hasFiles ? undefined : random.pick(before)];
    const update = updated && updated !== deleted ? [fresh(updated.id)] : [];
    const rows = [...before.filter((row) => row !== updated && row !== deleted), ...update, ...added];
    this.states.push(rows);
    if (this.hasFiles) return this.landed.push(f.land(`${this.serial}.json`, JSON.stringify([...update, ...added])));
    return f.table.write(rows, [
      ...(deleted ? [['delete', deleted]] : []),
      ...update.flatMap((row) => [
        ['update_preimage', updated],
        ['update_postimage', row],
      ]),
      ...added.map((row) => ['insert', row]),
    ]);
  }

  setLinks(links) {
    this.links = links;
    const values = links.map(([tag, asset]) => `('${tag}', '${asset}')`);
    return this.f.sql(`DELETE links; ${values.length > 0 ? `INSERT links VALUES ${values}` : ''}`);
  }

  async addTarget() {
    const removed = this.tables.find((table) => !table.isListed);
    if (removed) return void (removed.isListed = true);
    const [name, mode] = [`table${this.tables.length}`, this.random.pick(MODES)];
    const isGold = this.random.oneIn(2);
    this.tables.push({
      argument: isGold ? `../${name}` : name,
      definition: isGold ? { type: 'delta', url: `../${name}`, mode } : { type: 'sql', table: name, mode },
      gold: isGold && new OtherWriter(join(this.f.folder, name)),
      expected: new ExpectedTable(mode),
      isListed: true,
    });
    if (isGold || mode === 'history' || !this.random.oneIn(3)) return;
    await this.f.sql(
      `CREATE TABLE ${name} (id INT, n INT, tag NVARCHAR(9), asset NVARCHAR(9)); INSERT ${name} VALUES (${FOREIGN_ROW[0]}, 1, 'x', 'X')`,
    );
    this.tables.at(-1).expected.foreign = [FOREIGN_ROW];
  }

  removeTarget() {
    if (this.written.length > 1) this.random.pick(this.written).isListed = false;
  }

  edit() {
    const { fields } = this;
    if (this.random.oneIn(2)) fields.where = fields.where ? undefined : 'n % 4 <> 0';
    else fields.lookups = [{ ...ASSET_LOOKUP, none: fields.lookups[0].none === 'keep' ? 'drop' : 'keep' }];
  }

  /** The graph is emptied, a pass may meet it so, and it is filled with other links. */
  async reloadGraph() {
    const { random } = this;
    const next = [
      ...this.links.filter(() => !random.oneIn(3)),
      [random.pick(TAGS.slice(0, 3)), random.pick(['A', 'Z'])],
    ];
    if (random.oneIn(2)) {
      await this.setLinks([]);
      const table = random.pick(this.written);
      const before = await this.read(table);
      const { error } = await this.run({ target: table.argument });
      const rows = await this.read(table);
      if (error) expect(rows).toEqual(before);
      else table.expected.passed(this, rows);
      if (!error && this.fields.guard && table.definition.mode !== 'append')
        expect(this.isWithinGuard(before)).toBe(true);
    }
    await this.setLinks(next);
  }

  /** Whether these rows may all lose their context. */
  isWithinGuard(rows) {
    const current = rows.filter((row) => !row[5] || row[5].startsWith('9999'));
    const keys = (some) => new Set(some.map(([id]) => id)).size;
    const lost = keys(current.filter((row) => row[3] !== null));
    return lost < GUARD.minRows || lost / keys(current) <= GUARD.maxLoss;
  }

  async crash() {
    const table = this.random.pick(this.targets);
    const { error } = await this.run({ target: table.argument }, withFault(this.f.runtime, this.random, 60));
    if (table.definition.mode !== 'append') return;
    const allRows = await this.read(table);
    const rows = ownRows(allRows);
    const hasAppended = String(rows) !== String(table.expected.appended);
    // A fault may keep the last file out of the journal, and the target then gets what was there before.
    const missesFile = error && this.hasFiles && String(rows) !== String(table.expected.afterAppending(this));
    const world = missesFile ? { ...this, states: this.states.slice(0, -1) } : this;
    if (!error || hasAppended) table.expected.passed(world, allRows);
  }

  rename() {
    const [earlier] = this.name.split('-');
    this.name = this.name.includes('-') && this.random.oneIn(2) ? earlier : `${earlier}-${this.serial++}`;
    // The files have been read, and only the journal has their rows.
    if (this.hasFiles) rmSync(this.landed[0], { force: true });
  }

  /** Restores, empties, drops or remakes a table. */
  async damage() {
    const { random, f } = this;
    const { gold, definition, expected } = random.pick(this.written);
    const { table } = definition;
    const times =
      definition.mode === 'history'
        ? ', dl_ts_captured DATETIME2(6), dl_ts_delimited DATETIME2(6), dl_hash NVARCHAR(32)'
        : '';
    const create = (name) => `CREATE TABLE ${name} (id INT, n INT, tag NVARCHAR(9), asset NVARCHAR(9)${times})`;
    const remake = (where) =>
      `${create('copy')}; INSERT copy SELECT * FROM ${table} WHERE ${where}; DROP TABLE ${table};
       ${create(table)}; INSERT ${table} SELECT * FROM copy; DROP TABLE copy`;
    const ways = gold
      ? {
          restore: () => gold.restore(random.below(gold.version + 1)),
          delete: () => gold.deleteAll(),
          drop: () => rmSync(gold.folder, { recursive: true }),
        }
      : {
          empty: () => f.sql(`DELETE ${table}`),
          remake: () => f.sql(remake(random.pick(['1 = 0', 'id % 2 = 0']))),
          drop: () => f.sql(`DROP TABLE ${table}`),
        };
    const way = random.pick(Object.keys(ways));
    this.acts.push(`${way} ${table ?? definition.url}`);
    expected.foreign = [];
    await ways[way]();
  }

  /** A copy of the file gets another source, and keeps a target. */
  async copy() {
    const { f, random } = this;
    const table = random.pick(this.written);
    const name = `copy${this.serial++}`;
    const row = { id: 1000 + this.serial, n: 1, tag: 'a' };
    await new DeltaWriter(join(f.folder, name), COLUMNS).insert(row);
    const mode = random.pick([table.definition.mode, random.pick(MODES)]);
    const file = join(f.settings.PIPELINES_DIR, `${name}.json`);
    const source = { type: 'delta', url: `../${name}` };
    writeFileSync(
      file,
      JSON.stringify({ ...this.fields, name, key: ['id'], source, targets: [{ ...table.definition, mode }] }),
    );
    const before = await this.read(table);
    const { error } = await this.run({}, f.runtime, name);
    if (mode === 'append' && table.definition.mode === 'append') {
      expect(error).toBeUndefined();
      table.expected.appended.push(...recompute([row], this.links, this.fields));
    } else {
      expect(error).toContain(table.argument);
      expect(await this.read(table)).toEqual(before);
    }
    if (random.oneIn(2)) rmSync(file);
  }

  /** Runs the pipeline, follows each remedy until it goes through, and checks every target. */
  async settle(firstOptions = {}) {
    let { error } = await this.run(firstOptions);
    for (let remedies = 0; error; remedies++) {
      expect(remedies).toBeLessThan(10);
      error = (await this.follow(error)) ?? (await this.run()).error;
    }
    for (const table of this.targets) {
      table.expected.passed(this, await this.read(table));
      table.hasPassed = true;
    }
  }

  /** Returns the next refusal, if the command meets one. */
  async follow(refusal) {
    const commands = [...refusal.matchAll(/"contextualizer (run [^"]*)"/g)].map(([, command]) => command.split(' '));
    expect(commands, refusal).not.toEqual([]);
    const command = this.random.pick(commands);
    const table = this.targets.find(({ argument }) => argument === command[command.indexOf('--target') + 1]);
    const before = await this.read(table);
    const [{ error }] = (await this.f.cli(...command, '--json')).json();
    this.acts.push(`${command.join(' ')}: ${error ?? 'done'}`);
    const mayLose = command.includes('--allow-loss');
    if (mayLose) expect(refusal).toMatch(/for good|is meant/);
    else if (table.definition.mode === 'append') expect(lostRows(before, await this.read(table))).toEqual([]);
    if (mayLose && !error) table.expected.foreign = [];
    if (command.includes('--full') && (!error || table.definition.mode === 'history')) table.expected.rebuilt(before);
    else if (command.includes('--from-version') && /as it is/.test(refusal)) table.expected.accepted(before);
    if (error && table.definition.mode !== 'history') expect(await this.read(table)).toEqual(before);
    return error;
  }
}
