import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { serve } from '../../src/web/serve.js';
import { itLong } from '../support/effort.js';
import { intercepted } from '../support/faults.js';
import { ASSET_LOOKUP, fixture, GOLD } from '../support/fixture.js';
import { workbook } from '../support/workbook.js';

const LINKS = `INSERT links VALUES ('PT-101', 'Boiler'), ('PT-102', 'Pump'), ('TT-7', 'Fan'), ('TT_7', 'Tank'), ('LT-5', NULL)`;
const TAGS = ['OST_PT-101.PV', 'OST_PT-101.PV', 'OST_PT_102.PV', 'tt7', 'lt5', 'a'];

async function plant(fields = {}, tags = TAGS) {
  const f = await fixture({ lookups: [ASSET_LOOKUP], ...fields });
  await f.sql(LINKS);
  await f.table.insert(...tags.map((tag, id) => ({ id, tag })));
  await f.pass();
  const file = join(f.folder, 'review.csv');
  return {
    ...f,
    assets: async (table = 'result') => (await f.rows('id, asset', table)).map(([, asset]) => asset),
    json: async (...args) => (await f.cli(...args, '--json')).json(),
    decide: (verb, input, as, name = 'p') => f.cli(verb, name, '--input', `tag=${input}`, '--as', `tag=${as}`),
    acceptFile: (text) => (writeFileSync(file, text), f.cli('accept', 'p', '--file', file)),
  };
}

it('refuses a review file that a spreadsheet has changed or saved as a workbook', async () => {
  const f = await plant({}, ['004711', '123456789012', '1.10', '55']);
  const { err } = await f.acceptFile('input;as\n4711;PT-101\n1,23457E+11;PT-101\n1.1;PT-101\n55;PT-101\n56;PT-101');
  expect([...err.matchAll(/line (\d): .*rows have tag="(.*?)"/g)].map((found) => found.slice(1).join())).toEqual([
    '2,004711',
    '3,123456789012',
    '4,1.10',
  ]);
  expect((await f.acceptFile(workbook({ S: [['input', 'as']] }))).err).toMatch(/Save it as CSV.*not as a workbook/);
  expect((await f.acceptFile('input,as\n004711,PT-101')).status).toBe(0);
});

it('accepts by score, repairs old rows, explains them, and undoes a pair', async () => {
  const f = await plant();
  const [first, ...others] = await f.json('unmatched', 'p');
  expect(first).toMatchObject({ input: { tag: 'OST_PT-101.PV' }, rows: 2 });
  expect(first.suggestions).toMatchObject([
    {
      input: { tag: 'PT-101' },
      answers: [{ asset: 'Boiler' }],
      matched: [{ column: 'tag', start: 4, text: 'PT-101' }],
    },
  ]);
  // LT-5 leads to no answer, and tt7 may be either of two.
  expect(others.map(({ suggestions }) => suggestions.map((each) => each.hasCloseRival))).toEqual([
    [false],
    [],
    [true, true],
  ]);

  expect(await f.json('accept', 'p', '--min-score', '0.5', '--dry-run')).toHaveLength(2);
  expect(await f.json('accept', 'p', '--min-score', '0.5')).toMatchObject([{ method: 'score', rows: 2 }, { rows: 1 }]);
  expect(await f.pass()).toMatchObject({ repaired: 3 });
  expect(await f.assets()).toEqual(['Boiler', 'Boiler', 'Pump', null, null, 'A']);
  expect(await f.json('explain', 'p', '--key', 'id=2')).toMatchObject([
    { lookups: [{ answers: [{ asset: 'Pump' }], decision: { as: { tag: 'PT-102' }, method: 'score' } }] },
  ]);

  expect(await f.decide('reject', 'OST_PT_102.PV', 'PT-102')).toMatchObject({ status: 0 });
  expect(await f.pass()).toMatchObject({ repaired: 1 });
  expect(await f.json('unmatched', 'p', '--search', 'pt_1')).toMatchObject([{ suggestions: [] }]);
});

it('refuses a file with a wrong line, names each, and stores none of it', async () => {
  const f = await plant();
  const { status, err } = await f.acceptFile(
    [
      'decision,input.tag,as.tag',
      'accept,"two\r\nlines",PT-101',
      '',
      'accept,x,PT-999',
      'accept,tt7,TT-7',
      'accept,tt7,TT_7',
      'reject,tt7,TT-7',
      'maybe,y,PT-101',
      'accept,z',
      'accept,a,PT-101',
    ].join('\r\n'),
  );
  expect(status).toBe(2);
  for (const problem of [
    /line 5: The graph does not know tag="PT-999"/,
    /line 7: .* since line 6 accepts it as tag="TT-7"/,
    /line 8: It says "reject" of a pair of which line 6 says "accept"/,
    /line 9: The decision is "maybe"/,
    /line 10: It has 2 cells/,
    /line 11: tag="a" has an answer of its own/,
  ])
    expect(err).toMatch(problem);
  expect(await f.json('decisions', 'p')).toEqual([]);
});

itLong('refuses wrong calls and files, and a second name for one value', async () => {
  const f = await plant();
  await f.decide('accept', 'tt7', 'TT-7');
  for (const [call, message] of [
    [() => f.decide('accept', 'tt7', 'TT_7'), /already accepted as tag="TT-7". Reject that pair first/],
    [() => f.decide('reject', 'tt7', 'nothing'), /does not know/],
    [() => f.cli('accept', 'p'), /Give one of these/],
    [() => f.cli('accept', 'p', '--min-score', '90'), /at most 1/],
    [() => f.cli('accept', 'p', '--input', 'name=x', '--as', 'tag=a'), /columns tag for the lookup asset/],
    [() => f.cli('accept', 'p', '--min-score', '1', '--lookup', 'no'), /no lookup no. The pipeline has asset/],
    [() => f.acceptFile(''), /line 1: The header must have the columns input.tag, as.tag/],
    [() => f.acceptFile('decison,input,as\nreject,x,a'), /line 1: .* no column "decision"/],
    [() => f.acceptFile('input,as\nx,a\n"y,a\n'), /line 3: A quotation mark/],
  ])
    expect(await call()).toMatchObject({ status: 2, err: expect.stringMatching(message) });
  expect(await f.acceptFile('Decision;Input;As\nreject;tt7;TT-7\nAccept;tt7;TT_7\n;x;y\n')).toMatchObject({
    status: 0,
  });
  await f.pass();
  expect((await f.assets())[3]).toBe('Tank');
});

itLong('takes any text through the review file and back', async () => {
  const tags = [
    '=cmd|PT-101',
    "'=PT-101",
    "'PT-101",
    ' "PT-101",\n;',
    "PT-101'); DROP TABLE links--",
    'PT-101 \u001f\\é😀',
  ];
  const f = await plant({}, tags);
  const { out } = await f.cli('unmatched', 'p', '--csv');
  expect(out).toContain(`"'=cmd|PT-101"`);
  expect(await f.acceptFile(out.replaceAll('"asset",,', '"asset",accept,'))).toMatchObject({ status: 0 });
  expect((await f.json('decisions', 'p')).map(({ input }) => input.tag).sort()).toEqual(tags.toSorted());
  expect((await f.acceptFile((await f.cli('decisions', 'p', '--csv')).out)).out).toContain('6 unchanged');
  await f.pass();
  expect(await f.assets()).toEqual(tags.map(() => 'Boiler'));
});

itLong('keeps decisions through a rebuild and through renames of the pipeline and its lookup', async () => {
  const f = await plant();
  await f.decide('accept', 'tt7', 'TT-7');
  await f.pass({ full: true });
  rmSync(join(f.settings.PIPELINES_DIR, 'p.json'));
  const targets = [{ type: 'sql', table: 'added', mode: 'append' }, { type: 'sql', table: 'result' }, GOLD];
  f.define({ lookups: [{ ...ASSET_LOOKUP, name: 'renamed' }], targets }, 'q');
  expect(await f.json('decisions', 'q')).toMatchObject([{ lookup: 'renamed', as: { tag: 'TT-7' } }]);
  for (const flags of [['--dry-run'], [], ['--full']])
    expect(await f.cli('run', 'q', ...flags)).toMatchObject({ status: 0 });
  for (const table of ['added', 'result']) expect((await f.assets(table))[3]).toBe('Fan');
  expect(await f.cli('verify', 'q')).toMatchObject({ status: 0 });

  f.define({ targets: [{ type: 'sql', table: 'other' }] });
  await f.pass();
  expect((await f.assets('other'))[3]).toBeNull();
});

itLong("lets the graph's own answer win, and reopens a value whose name has gone", async () => {
  const f = await plant();
  await f.decide('accept', 'tt7', 'TT-7');
  await f.decide('accept', 'lt5', 'PT-102');
  await f.pass();
  await f.sql(`INSERT links VALUES ('tt7', 'Own'); DELETE links WHERE tag = 'PT-102'`);
  await f.pass();
  expect((await f.assets()).slice(3, 5)).toEqual(['Own', null]);
  expect((await f.json('explain', 'p', '--key', 'id=3'))[0].lookups[0]).not.toHaveProperty('decision');
  expect((await f.cli('unmatched', 'p', '--csv')).out).toContain('"lt5"');
  expect(await f.decide('forget', 'lt5', 'PT-102')).toMatchObject({ status: 0 });
  expect(await f.json('decisions', 'p')).toMatchObject([{ input: { tag: 'tt7' } }]);
});

itLong('decides about several columns, and about a number that stands for a text', async () => {
  const lookup = {
    ...ASSET_LOOKUP,
    query: `SELECT tag, asset, 'S' AS place FROM links`,
    input: { site: 'place', n: 'tag' },
  };
  const f = await fixture({ lookups: [lookup] }, { id: 'integer', site: 'string', n: 'long' });
  await f.table.insert({ id: 1, site: 's', n: 7 });
  await f.cli('accept', 'p', '--input', 'N=7', '--input', 'site=s', '--as', 'tag=b', '--as', 'place=S');
  await f.pass();
  expect(await f.rows('asset')).toEqual([['B1'], ['B2']]);
});

itLong('suggests from the graph as it is now, though the index is kept between calls', async () => {
  const f = await plant();
  const best = async () => (await f.json('unmatched', 'p', '--limit', '1'))[0].suggestions[0];
  expect(await best()).toMatchObject({ answers: [{ asset: 'Boiler' }] });
  await f.sql(`UPDATE links SET asset = 'Kiln' WHERE tag = 'PT-101'`);
  const { score, answers } = await best();
  expect(answers).toEqual([{ asset: 'Kiln' }]);
  await f.decide('accept', 'OST_PT_102.PV', 'PT-102');
  expect((await best()).score).toBeGreaterThan(score);
});

itLong('reads the decisions once in a pass with two targets', async () => {
  const f = await plant({ targets: [{ type: 'sql', table: 'result' }, GOLD] });
  await f.decide('accept', 'tt7', 'TT-7');
  let reads = 0;
  const count = (name, call, [selection]) => {
    if (name === 'read' && selection.columns?.includes('stands_for')) reads++;
    return call();
  };
  expect(await f.attempt({}, intercepted(f.runtime, count))).toMatchObject({ repaired: 1 });
  expect(reads).toBe(1);
});

it('serves the queue and its decisions, and takes no write from another origin', async () => {
  const f = await plant();
  const server = await serve(f.runtime, 0);
  onTestFinished(server.close);
  const call = async (path, body?, headers = {}) => {
    const init = body ? { method: 'POST', body: JSON.stringify(body), headers } : {};
    const reply = await fetch(`${server.url}/api/pipelines/p/${path}`, init);
    return { status: reply.status, body: await reply.json() };
  };
  const pair = { input: { tag: 'tt7' }, as: { tag: 'TT-7' } };
  for (const headers of [{ origin: 'http://other.example' }, { origin: 'null' }, { 'sec-fetch-site': 'same-site' }])
    expect(await call('decisions', pair, headers)).toMatchObject({ status: 403 });
  expect(await call('decisions', { ...pair, minScore: 1 })).toMatchObject({ status: 400 });

  const preview = await call('decisions', { minScore: 0.9, dryRun: true });
  expect(preview.body).toMatchObject({ accepted: 2, rows: 3, dryRun: true });
  const { body } = await call('decisions', { decisions: preview.body.decisions });
  expect((await call('queue?offset=1&limit=1')).body).toMatchObject({ total: 2, values: [{ input: pair.input }] });
  await call('decisions', { decisions: body.decisions.map((each) => ({ ...each, decision: each.undo })) });
  expect(await call('decisions')).toEqual({ status: 200, body: [] });
});
