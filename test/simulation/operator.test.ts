import { expect, it } from 'vitest';
import { itLong, sized } from '../support/effort.js';
import { simulateOperator } from './operator-weeks.js';
import { seeds } from './seeds.js';

/** Seeds with rare turns, such as a rename that is taken back together with an edit. */
const RARE_SEEDS = sized({ quick: [], long: [604, 1045, 1477, 8240, 9011] });

it.each([...seeds(), ...RARE_SEEDS])('loses and doubles no row, whatever the operator does with seed %i.', (seed) =>
  simulateOperator(seed),
);

/** Never sees that a SQL target is empty. */
function trustingTables(runtime) {
  const openDatabase = async (workspace) => {
    const database = await runtime.openDatabase(workspace);
    const table = database.table.bind(database);
    const trusting = { isEmpty: async () => false };
    database.table = (name) => (/^table\d/.test(name) ? Object.assign(table(name), trusting) : table(name));
    return database;
  };
  return { ...runtime, openDatabase };
}

itLong('catches a pass that trusts a table which was emptied', async () => {
  const manySeeds = async () => {
    for (let seed = 0; seed < 100; seed++) await simulateOperator(seed, trustingTables);
  };
  await expect(manySeeds()).rejects.toThrow(/to deeply equal[^]*empty table/);
});
