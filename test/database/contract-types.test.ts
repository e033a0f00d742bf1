import { describe, expect, it, vi } from 'vitest';
import { MssqlDatabase } from '../../src/database/mssql/mssql-database.js';
import { sampled } from '../support/effort.js';
import { openPipeline } from './support.js';
import { TYPE_CASES } from './type-cases.js';

const HISTORY = 'dl_ts_captured DATETIME2, dl_ts_delimited DATETIME2, dl_hash CHAR(32)';
const UNCHANGED = { status: 'applied', inserted: 0, updated: 0, deleted: 0, repaired: 0 };

const cases = TYPE_CASES.map((each) => ({
  ...each,
  declared: each.collation ? `${each.type} COLLATE ${each.collation}` : each.type,
  literal: (index) => each.literals?.[index] ?? `N'${each.values[index].replaceAll("'", "''")}'`,
}));

describe.each(['embedded', 'server'])('%s', (kind) => {
  const available = sampled(cases.filter(({ serverOnly }) => kind === 'server' || !serverOnly));
  const byName = (some) => some.map((each) => [each.declared, each]);

  it.for(byName(available))(
    'keeps %s exact as key, value, input, answer, group, history and source',
    async ([, each], context) => {
      const { declared, values, literal, noIndex, compare } = each;
      const last = values.length - 1;
      const lookup = {
        name: 'link',
        query: 'SELECT k, answer FROM @links',
        input: { k: 'k' },
        output: { answer: 'answer' },
      };
      const targets = [
        { type: 'sql', table: '@result', summaries: [{ table: '@totals', by: ['v'], count: 'n' }] },
        { type: 'sql', table: '@history', mode: 'history' },
      ];
      const p = await openPipeline(
        kind,
        context,
        { key: ['k'], lookups: [lookup], targets },
        { id: 'integer', k: each.source, v: each.source },
      );
      const columns = `id INT, v ${declared}, answer ${declared}`;
      await p.sql(`CREATE TABLE @links (id INT, k ${declared}, answer ${declared});
      CREATE TABLE @result (k ${declared} NOT NULL ${noIndex ? '' : 'PRIMARY KEY'}, ${columns}, note NVARCHAR(9));
      CREATE TABLE @totals (v ${declared}, n BIGINT); CREATE TABLE @history (k ${declared}, ${columns}, ${HISTORY})\nGO
      ${values.map((_, id) => `INSERT INTO @links VALUES (${id}, ${literal(id)}, ${literal(last - id)})`).join(';\n')}`);

      /** The rows as the database itself compares them: each value is the number of the link that has it. */
      const same = (left, right) =>
        compare ? `CAST(${left} AS ${compare}) = CAST(${right} AS ${compare})` : `${left} = ${right}`;
      const numberOf = (column) => `(SELECT MIN(l.id) FROM @links l WHERE ${same('l.k', `t.${column}`)}) AS ${column}`;
      const result = () => p.rows(`SELECT ${['k', 'v', 'answer'].map(numberOf)}, note FROM @result t`);
      const totals = () => p.rows(`SELECT ${numberOf('v')}, CAST(n AS INT) AS n FROM @totals t`);
      const ids = values.map((_, id) => id);

      await p.source.insert(...ids.map((id) => ({ id, k: values[id], v: values[id] })));
      expect((await p.check()).problems).toEqual([]);
      expect(await p.pass()).toMatchObject({ inserted: values.length, unmatched: 0 });
      await p.sql(`UPDATE @result SET note = 'mine'`);
      expect(await result()).toEqual(ids.map((id) => [id, id, last - id, 'mine']));

      await p.source.update(({ id }) => id === 0, { v: values[last] });
      await p.sql(`UPDATE @links SET answer = ${literal(last)} WHERE id = ${last}`);
      expect(await p.pass()).toMatchObject({ inserted: 0, updated: 1, deleted: 0, repaired: 1 });
      const now = ids.map((id) => [id, id || last, id === last ? last : last - id, 'mine']);
      expect(await result()).toEqual(now);
      expect(await totals()).toEqual(ids.slice(1).map((id) => [id, id === last ? 2 : 1]));

      const compared = vi.spyOn(MssqlDatabase.prototype, 'changedAnswers');
      expect((await p.pass()).status).toBe('idle');
      // The server itself vouches for every answer, unless it cannot read the stored text.
      const isReadable =
        each.source !== 'binary' && !/^time|^datetime$/.test(each.type) && !/\\|.{4000}/.test(JSON.stringify(values));
      if (kind === 'server' && isReadable) expect(compared.mock.settledResults[0].value).toMatchObject({ rowCount: 0 });
      expect(await p.pass({ full: true })).toMatchObject(UNCHANGED);
      expect(await result()).toEqual(now);
      expect(await p.rows('SELECT COUNT(*) AS n FROM @history')).toEqual([[values.length + 2]]);

      // A link goes and comes back, which the server must notice for a value that had no answer too.
      await p.sql(`UPDATE @links SET k = NULL WHERE id = 1`);
      await p.source.delete(({ id }) => id === 0);
      expect(await p.pass()).toMatchObject({ inserted: 0, deleted: 1, repaired: 1, unmatched: 1 });
      await p.sql(`UPDATE @links SET k = ${literal(1)} WHERE id = 1`);
      expect(await p.pass()).toMatchObject({ repaired: 1, unmatched: 0 });
      expect(await result()).toEqual(now.slice(1));
      expect(await totals()).toEqual(ids.slice(1).map((id) => [id, 1]));
      expect(new Set(await p.verify())).toEqual(new Set(['equal']));

      const copy = await openPipeline(kind, context, {
        source: { type: 'sql', query: 'SELECT id, k FROM @origin' },
        key: ['k'],
        derive: { spelled: 'CAST(k AS string)' },
      });
      await copy.sql(`CREATE TABLE @origin (id INT, k ${declared}); CREATE TABLE @result (id INT, k ${declared}, spelled NVARCHAR(MAX))\nGO
      ${ids.map((id) => `INSERT INTO @origin VALUES (${id}, ${literal(id)})`).join(';\n')}`);
      await copy.pass();
      expect(
        await copy.rows(`SELECT r.id, spelled FROM @result r JOIN @origin o ON o.id = r.id AND ${same('o.k', 'r.k')}`),
      ).toEqual(ids.map((id) => [id, (each.reads ?? values)[id]]));
      expect(await copy.pass({ full: true })).toMatchObject(UNCHANGED);
    },
  );

  const misfits = available.flatMap(({ declared, misfits = {} }) =>
    Object.entries(misfits).map(([source, values]) => [declared, source, values]),
  );
  it.for(misfits)('sets aside what %s would change, from a %s', async ([declared, source, values], context) => {
    const p = await openPipeline(kind, context, {}, { id: 'integer', v: source });
    await p.sql(`CREATE TABLE @result (id INT, v ${declared})`);
    await p.source.insert({ id: -1 }, ...values.map((v, id) => ({ id, v })));
    expect((await p.check()).problems).toEqual([
      expect.stringContaining(`${values.length} of the source's rows cannot be stored`),
    ]);
    expect((await p.attempt()).error).toMatch(/The row id=\d cannot be stored .* column v \(/);
    expect(await p.rows('SELECT id FROM @result')).toEqual([]);
    p.define({ onInvalid: 'quarantine' });
    expect(await p.pass()).toMatchObject({ inserted: 1, quarantined: values.length });
  });
});
