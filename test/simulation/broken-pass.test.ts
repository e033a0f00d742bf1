import { expect, it } from 'vitest';
import { simulate } from './simulation.js';

/** Commits the watermark, and loses the rows. */
function watermarkFirst(runtime) {
  const openDatabase = async (workspace) => {
    const database = await runtime.openDatabase(workspace);
    const table = database.table.bind(database);
    database.table = (name) =>
      name === 'result'
        ? Object.assign(table(name), { merge: async () => ({ inserted: 0, updated: 0, deleted: 0 }) })
        : table(name);
    return database;
  };
  return { ...runtime, openDatabase };
}

it('catches a pass whose watermark moves without its rows', async () => {
  const seeds = async () => {
    for (let seed = 0; seed < 20; seed++) await simulate(seed, watermarkFirst);
  };
  await expect(seeds()).rejects.toThrow(/to deep equally contain/);
});
