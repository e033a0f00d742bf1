import { DuckDBInstance } from '@duckdb/node-api';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { sampled, sized } from '../support/effort.js';
import { ASSET_LOOKUP, FILES, fixture, GOLD } from '../support/fixture.js';
import { seeded } from '../support/random.js';

const UNPIVOT = { keep: ['at'], name: 'tag', value: 'reading' };
const FIELDS = { unpivot: UNPIVOT, key: ['at', 'tag'] };
const SQL = { type: 'sql', table: 'wide' };

const cells = async (f) => (await f.rows('[at], tag, reading')).map((row) => row.join(' ')).sort();
const landing = (fields = {}, source = {}) => fixture({ ...FIELDS, source: { ...FILES, ...source }, ...fields });
const csv = (tags, rows) =>
  [['at', ...tags], ...rows.map((row) => [row.at, ...tags.map((tag) => row[tag])])].join('\n');

/** Each brings its source to these rows. A file says nothing of a row that it lacks, so there the row is emptied. */
const SOURCES = {
  delta: {
    async write({ table }, tags, rows) {
      const columns = {
        at: 'integer',
        ...Object.fromEntries(tags.map((tag) => [tag, tag === 'a' ? 'long' : 'double'])),
      };
      if (Object.keys(columns).join() !== Object.keys(table.columns).join()) table.alter(columns);
      const has = (all, row) => all.some((other) => JSON.stringify(other) === JSON.stringify(row));
      const changes = [
        ...table.rows.filter((row) => !has(rows, row)).map((row) => ['delete', row]),
        ...rows.filter((row) => !has(table.rows, row)).map((row) => ['insert', row]),
      ];
      if (changes.length > 0) await table.write(structuredClone(rows), changes);
    },
  },
  sql: {
    source: SQL,
    write: (f, tags, rows) =>
      f.sql(`DROP TABLE IF EXISTS wide; CREATE TABLE wide ([at] INT, ${tags.map((tag) => `[${tag}] ${tag === 'a' ? 'INT' : 'DECIMAL(20, 2)'}`)});
             INSERT wide VALUES ${rows.map((row) => `(${[row.at, ...tags.map((tag) => row[tag] ?? 'NULL')]})`)}`),
  },
  snapshots: {
    source: { ...FILES, snapshot: true },
    write: (f, tags, rows, turn) => f.land(`${turn}.csv`, csv(tags, rows)),
  },
  files: {
    source: FILES,
    write(f, tags, rows, turn) {
      const all = [1, 2, 3, 4, 5, 6].map((at) => rows.find((row) => row.at === at) ?? { at });
      const objects = all.map((row) =>
        JSON.stringify({ ...Object.fromEntries(tags.map((tag) => [tag, null])), ...row }),
      );
      if (turn % 2) f.land(`${turn}.json`, objects.join('\n'));
      else f.land(`${turn}.csv`, csv(tags, all));
    },
  },
};

const SEEDS = Array.from({ length: sized({ quick: 1, long: 2 }) }, (_, seed) => seed);

const KINDS = sampled(['files', 'delta', 'sql', 'snapshots'], 2);

it.each(SEEDS.flatMap((seed) => KINDS.map((kind) => [kind, seed])))(
  'holds a row for each filled cell, whatever happens to %s, with seed %i',
  async (kind, seed) => {
    const { below, pick, oneIn } = seeded(`unpivot ${kind} ${seed}`);
    const { source, write } = SOURCES[kind];
    const targets = [{ type: 'sql', table: 'result' }, GOLD];
    const lookups = [{ ...ASSET_LOOKUP, many: 'array' }];
    const f = await fixture(
      { ...FIELDS, ...(source && { source }), lookups, targets, guard: false },
      { at: 'integer' },
    );
    const tags = ['a', "Pump 1.Flow's (m³/h)"];
    const draw = (tag) => (oneIn(4) ? undefined : tag === 'a' ? below(9) : below(900) / 4);
    const fresh = (at) => ({ at, ...Object.fromEntries(tags.map((tag) => [tag, draw(tag)])) });
    let rows = [1, 2, 3, 4].map(fresh);
    let before = [];
    for (let turn = 0; turn < 4; turn++) {
      await write(f, tags, rows, turn);
      const report = await f.pass(oneIn(2) ? { shardMemoryBytes: 600 } : {});
      const wanted = rows
        .flatMap((row) => tags.flatMap((tag) => (row[tag] === undefined ? [] : `${row.at} ${tag} ${row[tag]}`)))
        .sort();
      expect(await cells(f)).toEqual(wanted);
      const places = (all) => all.map((cell) => cell.replace(/ \S+$/, ''));
      const changed = wanted.filter(
        (cell, at) => !before.includes(cell) && places(before).includes(places(wanted)[at]),
      );
      expect(report.updated).toBe(changed.length);

      before = wanted;
      if (oneIn(2)) tags.push(`New ${turn}`);
      const tag = pick(tags);
      rows = [1, 2, 3, 4, 5, 6].flatMap((at) => {
        const row = rows.find((other) => other.at === at);
        if (!row) return oneIn(2) ? fresh(at) : [];
        return at > 1 && oneIn(5) ? [] : oneIn(2) ? { ...row, [tag]: draw(tag) } : row;
      });
    }
    expect(await f.cli('verify', 'p')).toMatchObject({ status: 0 });
  },
);

describe('a Delta table', () => {
  it('gains a tag without a rebuild, loses one with its column, and serves every command', async () => {
    const prepare = { doubled: 'reading * 2' };
    const f = await fixture({ ...FIELDS, prepare, lookups: [ASSET_LOOKUP] }, { at: 'integer', a: 'double' });
    await f.table.insert({ at: 1, a: 1.5 }, { at: 2, a: 2 });
    expect(await f.cli('check')).toMatchObject({ status: 0 });
    expect((await f.cli('run', '--dry-run', '--json')).json()[0]).toMatchObject({ inserted: 2 });
    await f.pass();
    f.table.alter({ at: 'integer', a: 'double', C: 'decimal(10,2)' });
    await f.table.update((row) => row.at === 2, { C: 0.1 });
    expect((await f.cli('run', '--dry-run')).out).toMatch(/new commits/);
    expect(await f.pass()).toMatchObject({ inserted: 1, updated: 0, deleted: 0 });
    await f.sql(`INSERT links VALUES ('C', 'Chiller')`);
    expect(await f.pass()).toMatchObject({ repaired: 1 });
    const [explained] = (await f.cli('explain', 'p', '--key', 'at=2', '--key', 'tag=C', '--json')).json();
    expect(explained.written).toEqual([{ at: 2, tag: 'C', reading: 0.1, doubled: 0.2, asset: 'Chiller' }]);
    expect(explained.sourceRow).toEqual({ at: 2, tag: 'C', reading: 0.1, doubled: 0.2 });
    expect(await f.cli('status', '--check')).toMatchObject({ status: 0 });
    f.table.alter({ at: 'integer', C: 'decimal(10,2)' });
    await f.pass();
    expect(await cells(f)).toEqual(['2 C 0.1']);
  });

  it('rounds no cell, and sets aside only the cells that are no value', async () => {
    const columns = { at: 'integer', l: 'long', d: 'decimal(38,18)', f: 'float', s: 'string', b: 'boolean' };
    const f = await fixture({ ...FIELDS, unpivot: { ...UNPIVOT, nullValues: ['Off', -9999] } }, columns);
    await f.table.append(`SELECT "at", l::BIGINT AS l, d::DECIMAL(38, 18) AS d, f::FLOAT AS f, s, b FROM (VALUES
      (1, '9007199254740992', '0.1', '0.1', ' 2.5e3 ', true), (2, '9007199254740993', '98765432109876.57', 'NaN', 'Bad', false),
      (3, '-9999', '-9999', '-9999', 'Off', NULL), (4, NULL, NULL, NULL, '0.10000000000000001', NULL)) t("at", l, d, f, s, b)`);
    expect((await f.attempt()).error).toMatch(
      /at=2, tag=.* is no number that a double holds exactly .*\). Correct it in the source, or set onInvalid/,
    );
    f.define({ unpivot: { ...UNPIVOT, nullValues: ['Off', -9999] }, onInvalid: 'quarantine' });
    expect(await f.pass()).toMatchObject({ quarantined: 3 });
    expect(await cells(f)).toEqual([
      '1 b 1',
      '1 d 0.1',
      '1 f 0.1',
      '1 l 9007199254740992',
      '1 s 2500',
      '2 b 0',
      '4 s 0.1',
    ]);
    f.define({
      unpivot: { ...UNPIVOT, type: 'decimal(30,2)' },
      onInvalid: 'quarantine',
      where: `"at" = 2`,
      targets: [GOLD],
    });
    await f.pass();
    expect((await f.delta()).map((row) => row.reading).sort()).toEqual([
      '0.00',
      '9007199254740993.00',
      '98765432109876.57',
    ]);
  });

  it('compares the cells of rows that share their time', async () => {
    const f = await fixture(FIELDS, { at: 'integer', a: 'double', b: 'double' });
    await f.table.insert({ at: 1, a: 1 }, { at: 1, b: 2 });
    await f.pass();
    expect(await cells(f)).toEqual(['1 a 1', '1 b 2']);
    await f.table.insert({ at: 1, b: 3 });
    expect((await f.attempt({ full: true })).error).toMatch(/different rows with the key at=1, tag=b/);
  });

  it.each([
    [{ key: ['at'] }, /the key needs tag/],
    [{ unpivot: { ...UNPIVOT, keep: ['time'] } }, /unpivot.keep: there is no column time/],
    [{ unpivot: { ...UNPIVOT, value: 'AT' } }, /AT is named twice/],
    [{}, /seen is of type DATE.*unpivot.keep/],
  ])('refuses %j', async (fields, message) => {
    const f = await fixture({ ...FIELDS, ...fields }, { at: 'integer', a: 'double', seen: 'date' });
    const { status, out, err } = await f.cli('run');
    expect([status > 0, out + err]).toEqual([true, expect.stringMatching(message)]);
  });
});

describe('files', () => {
  it.each([1, 12])('keep the cells of tags that a later file lacks, with %i of each', async (count) => {
    const f = await landing({ targets: [GOLD] });
    for (let at = 1; at <= count; at++) f.land(`a${at}.csv`, `at,t,T,gone\n${at},1,2,3`);
    for (let at = 1; at <= count; at++) f.land(`b${at}.csv`, `at;gone; Flow rate \n${at};;\n${at};;4,5`);
    await f.pass();
    const rows = await f.delta();
    expect(rows).toHaveLength(3 * count);
    expect(
      rows
        .filter(({ at }) => at === '1')
        .map(({ tag, reading }) => `${tag} ${reading}`)
        .sort(),
    ).toEqual(['Flow rate 4.5', 'T 2', 't 1']);
  });

  it('are refused for a word with its line, or lose only that cell', async () => {
    const f = await landing();
    f.land('1.csv', 'at;a;b;c\n1;Bad;7;true\n2;1.250,5;I/O Timeout;9007199254740993\n3;n/a;1.5;(2)');
    expect((await f.attempt()).error).toMatch(/1.csv: line 2: "Bad" is no number.*nullValues/);
    f.define({ source: { ...FILES, nullValues: ['Bad'] }, onInvalid: 'quarantine' });
    expect(await f.pass()).toMatchObject({ quarantined: 3 });
    expect(await cells(f)).toEqual(['1 b 7', '1 c 1', '2 a 1250.5', '3 c -2']);
    f.land('2.csv', 'at;b\n2;8');
    await f.pass();
    expect(await cells(f)).toContain('2 b 8');
    expect(await f.sql('SELECT reason FROM contextualizer_quarantine')).toHaveLength(2);
  });

  it('may be Parquet or messages of a hub, and may hold words', async () => {
    const f = await landing({ unpivot: { ...UNPIVOT, type: 'string' } }, { fileColumn: 'file' });
    const path = join(f.folder, 'made.parquet');
    const duck = await (await DuckDBInstance.create()).connect();
    await duck.run(`COPY (SELECT 1::BIGINT AS "at", 7 AS a, 'Running' AS b, NULL::DOUBLE AS c) TO '${path}'`);
    f.land('1.parquet', readFileSync(path));
    f.land('_events/hub/0/2-2.jsonl', '{"at": 2, "a": "007"}\n{"at": 2, "c": 1.50}\n{"at": 3, "a": ""}\n');
    await f.pass();
    expect(await cells(f)).toEqual(['1 a 7', '1 b Running', '2 a 007', '2 c 1.50']);
  });

  it('keep history cell by cell, and follow a new type', async () => {
    const targets = [{ type: 'sql', table: 'result', mode: 'history' }];
    const f = await landing({ targets });
    f.land('1.csv', 'at,a,b,c\n1,1,2,3');
    f.land('2.csv', 'at,a,b,c\n1,1,2.5,');
    await f.pass();
    expect(await cells(f)).toEqual(['1 a 1', '1 b 2', '1 b 2.5', '1 c 3']);
    f.define({ targets, unpivot: { ...UNPIVOT, type: 'decimal(30,1)' } });
    f.land('3.csv', 'at,a\n2,9007199254740993');
    await f.pass();
    expect(await cells(f)).toEqual(['1 a 1.0', '1 b 2.0', '1 b 2.5', '1 c 3.0', '2 a 9007199254740993.0']);
  });

  it('may grow, and have no header and no key', async () => {
    const source = { growing: true, header: false, columns: { at: 'long', a: 'double', b: 'double' } };
    const f = await landing({ key: [], targets: [{ type: 'sql', table: 'result', mode: 'append' }] }, source);
    for (const text of ['1,2,\n', '1,2,\n2,,3\n']) {
      f.land('log.csv', text);
      await f.pass();
    }
    expect(await cells(f)).toEqual(['1 a 2', '2 b 3']);
  });

  it('take numbers of JSON as they are, beside text with a decimal comma', async () => {
    const f = await landing({ onInvalid: 'quarantine' }, { decimalSeparator: ',', nullValues: [-9999] });
    f.land(
      '1.json',
      '{"at": 1, "a": 1.250, "b": "1.250", "c": "2,5", "d": "Bad", "e": -9999, "f": {"x": 1}, "g": false}',
    );
    expect(await f.pass()).toMatchObject({ quarantined: 2 });
    expect(await cells(f)).toEqual(['1 a 1.25', '1 b 1250', '1 c 2.5', '1 g 0']);
  });

  it('are read again when unpivot is edited, unless some are gone', async () => {
    const f = await fixture({ source: FILES, key: ['at'], targets: [{ ...GOLD, mode: 'overwrite' }], guard: false });
    const path = f.land('1.csv', 'at,a,b\n1,2,3');
    await f.pass();
    f.define(FIELDS);
    await f.pass();
    expect((await f.delta()).map(({ tag, reading }) => tag + reading).sort()).toEqual(['a2', 'b3']);
    rmSync(path);
    f.define({ ...FIELDS, unpivot: { ...UNPIVOT, keep: ['at', 'a'] } });
    expect((await f.attempt()).error).toMatch(/cannot follow the edit of unpivot/);
    expect(await f.delta()).toHaveLength(2);
  });

  it('read alike in their first rows and in later ones', async () => {
    const f = await landing({ onInvalid: 'quarantine' });
    const tags = Array.from({ length: 20 }, (_, tag) => `T${tag}`);
    const rows = Array.from({ length: 3000 }, (_, at) => [
      at,
      ...tags.map((_, tag) => (at === 2900 && tag === 11 ? 'Bad' : tag + 0.5)),
    ]);
    f.land('1.csv', [['at', ...tags], ...rows].join('\n'));
    expect(await f.pass()).toMatchObject({ inserted: 59_999, quarantined: 1 });
    expect(await f.rows('SUM(reading)')).toEqual([[3000 * 200 - 11.5]]);
  });
});

it.each([4, 1000])('is offered by init for a file with %i tags', async (count) => {
  const f = await fixture();
  const tags = Array.from({ length: count }, (_, tag) => `FIC-${tag}.PV`);
  const rows = [1, 2, 3].map((hour) => [
    `2024-03-14 0${hour}:00`,
    ...tags.map((_, tag) => (tag === 1 && hour === 2 ? 'Bad' : hour + 0.5)),
  ]);
  const { out } = await f.cli('init', f.land('wide.csv', [['Time', ...tags], ...rows].join('\n')));
  const file = join(f.folder, 'pipelines', 'wide.yaml');
  const text = readFileSync(file, 'utf8');
  if (count < 1000) {
    expect(out).toMatch(/a column for each tag/);
    writeFileSync(file, text.replace(/^key:.*/m, '').replace(/^# (unpivot|key):/gm, '$1:'));
  }
  writeFileSync(file, '\nonInvalid: quarantine\n', { flag: 'a' });
  expect((await f.cli('run', 'wide', '--json')).json()[0]).toMatchObject({ inserted: 3 * count - 1, quarantined: 1 });
});
