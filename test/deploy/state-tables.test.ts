import { expect, it } from 'vitest';
import { toDatabaseError } from '../../src/database/mssql/connection/errors.js';
import { stateTablesScript } from '../../src/deploy/state-tables.js';
import { intercepted } from '../support/faults.js';
import { ASSET_LOOKUP, FILES, fixture } from '../support/fixture.js';

it('ships the script that the layouts give', async () => {
  await expect(stateTablesScript()).toMatchFileSnapshot(
    '../../sql/state-tables.sql',
    'Run: npx vitest run test/deploy/state-tables --update',
  );
});

it('names both remedies when the server lets the app make no table', () => {
  const refusal = Object.assign(new Error("CREATE TABLE permission denied in database 'plant'."), { number: 262 });
  expect(toDatabaseError(refusal).message).toMatch(/permission denied.*db_ddladmin.*sql\/state-tables\.sql/);
});

it('lets passes run with no right to define a table', async () => {
  const f = await fixture({ source: FILES, lookups: [ASSET_LOOKUP] });
  for (let times = 0; times < 2; times++)
    expect(await f.cli('sql', '--file', 'sql/state-tables.sql')).toMatchObject({ status: 0, err: '' });
  await f.sql('CREATE TABLE result (id BIGINT NOT NULL, tag NVARCHAR(MAX), asset NVARCHAR(MAX))');
  const defined = [];
  const watched = intercepted(f.runtime, (name, call) => {
    if (['create', 'addColumns', 'widenColumn', 'runScript'].includes(name)) defined.push(name);
    return call();
  });

  f.land('a.csv', 'id,tag\n1,a\n2,b\n3,c');
  expect(await f.attempt({}, watched)).toMatchObject({ status: 'applied', inserted: 4 });
  await f.sql(`INSERT links VALUES ('c', 'C')`);
  expect(await f.attempt({}, watched)).toMatchObject({ status: 'applied', repaired: 1 });
  expect((await f.attempt({ full: true }, watched)).error).toBeUndefined();
  expect(defined).toEqual([]);
});
