import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { struct, field } from '../support/delta-schema.js';
import { FILES, fixture, GOLD, valuesOf } from '../support/fixture.js';
import { ofKind, commitsOf } from '../support/gold.js';

const LEGACY = `'org.apache.spark.legacyDateTime': ''`;
const inZone = (zone) => `${LEGACY}, 'org.apache.spark.timeZone': '${zone}'`;

async function written(footer, query, columns: object = { seen: 'timestamp' }) {
  const f = await fixture({ key: [], targets: [{ ...GOLD, mode: 'overwrite' }] }, columns);
  await f.table.append(query, undefined, `KV_METADATA {${footer}}`);
  const [{ path }] = ofKind(commitsOf(f.table.folder)[1], 'add');
  const land = () => {
    f.land('a.parquet', readFileSync(join(f.table.folder, path)));
    f.define({ source: FILES });
  };
  return { ...f, land };
}

/** The number of a day in the Julian calendar, from 1970, by counting its years and months. */
function julianDay(text) {
  const [year, month, day] = text.split('-').map(Number);
  const months = [31, year % 4 === 0 ? 29 : 28, 31, 30, 31, 30, 31, 31, 30, 31, 30].slice(0, month - 1);
  return -719_164 + 365 * (year - 1) + Math.floor((year - 1) / 4) + months.reduce((a, b) => a + b, 0) + day - 1;
}

it.each([LEGACY, `'org.apache.spark.version': '2.4.8'`])(
  'reads Julian days as Spark shows them, by the footer %s',
  async (footer) => {
    const years = Array.from({ length: 15 }, (_, century) => `${String(century + 1).padStart(2, '0')}00`);
    const days = ['0001-01-01', ...years.flatMap((year) => [`${year}-02-28`, `${year}-03-01`]), '1582-10-04'];
    const f = await written(
      footer,
      `SELECT day, {seen: [(day + TIME '23:59:59')::TIMESTAMPTZ]} AS s FROM (SELECT DATE '1970-01-01' + unnest([${days.map(julianDay)}, -141427, 19000]) AS day)`,
      { day: 'date', s: struct(field('seen', { type: 'array', elementType: 'timestamp' })) },
    );
    const expected = [...days, '1582-10-15', '2022-01-08'].map((day) => [day, { seen: [`${day}T23:59:59.000000Z`] }]);
    expect(valuesOf(await f.delta('silver'))).toEqual(expected);
    f.land();
    await f.pass();
    expect(valuesOf(await f.delta())).toEqual(expected);
  },
);

it.each([
  [`'org.apache.spark.version': '3.5.0'`, '1500-06-11'],
  [inZone('Europe/Berlin'), '1899-12-31'],
  [inZone('+02:00'), '1700-01-01'],
  [inZone('Mars/Olympus'), '1900-01-01'],
])('leaves alone, under %s, a time on %s', async (footer, day) => {
  const f = await written(footer, `SELECT TIMESTAMPTZ '${day}' AS seen`);
  expect(await f.delta('silver')).toEqual([{ seen: `${day}T00:00:00.000000Z` }]);
});

it('refuses a time that depends on the zone tables of its writer, also in a landed file', async () => {
  const f = await written(inZone('Europe/Berlin'), `SELECT TIMESTAMPTZ '1850-01-01' AS seen`);
  const refusal = /column seen has a time before 1900.* LEGACY .*Europe\/Berlin.* CORRECTED/;
  expect((await f.attempt()).error).toMatch(refusal);
  f.land();
  expect((await f.attempt()).rejected).toEqual([{ file: 'a.parquet', error: expect.stringMatching(refusal) }]);
});
