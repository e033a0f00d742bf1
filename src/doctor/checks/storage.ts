import { randomUUID } from 'node:crypto';
import { expectEqual, expectRows } from '../check.js';
import type { Place } from '../places.js';
import type { Trial } from '../trial.js';

/** A Delta commit is safe only if storage lets one of several writers create a file. */
export async function checkConditionalWrite(places: Place[]): Promise<string> {
  for (const place of places) {
    const storage = await place.open();
    const [folder, writers] = [randomUUID(), ['a', 'b', 'c']];
    // Every write ends before a failure is reported, so that none lands after the clean-up.
    const outcomes = await Promise.allSettled(
      writers.map((text) => storage.put(`${folder}/commit`, Buffer.from(text))),
    );
    const failure = outcomes.find((outcome) => outcome.status === 'rejected');
    if (failure) throw failure.reason;
    const winners = writers.filter((_, at) => (outcomes[at] as PromiseFulfilledResult<boolean>).value);
    const stored = String(await storage.read(`${folder}/commit`));
    expectEqual(`Three writes of one new file in ${storage.url}`, winners, [stored]);
    const listed = (await storage.list(folder)).map(({ name }) => name);
    expectEqual(`Listing ${storage.url}`, listed, ['commit']);
  }
  return `One of three writers created a file, in ${places.map(({ name }) => name).join(' and ')}.`;
}

export async function checkDelta(trial: Trial, [place]: Place[]): Promise<string> {
  const url = (place as Place).urlOf(randomUUID());
  await trial.sql(`CREATE TABLE dbo.@events (id int PRIMARY KEY, amount int)
    GO
    INSERT INTO dbo.@events VALUES (1, 0), (2, 0), (3, 0)`);
  const chain = {
    '@to_delta': { source: { type: 'sql', table: 'dbo.@events' }, targets: [{ type: 'delta', url }] },
    '@from_delta': { source: { type: 'delta', url }, targets: [{ type: 'sql', table: 'dbo.@events_copy' }] },
  };
  for (const [name, fields] of Object.entries(chain)) {
    await trial.define('pipelines', name, { ...fields, key: ['id'] });
    await trial.pass(name, { inserted: 3 });
  }
  await trial.sql('UPDATE dbo.@events SET amount = 1 WHERE id = 1; DELETE FROM dbo.@events WHERE id = 2');
  for (const name of Object.keys(chain)) await trial.pass(name, { inserted: 0, updated: 1, deleted: 1 });
  expectRows('Reading a Delta table', await trial.rows('SELECT id, amount FROM dbo.@events_copy'), [
    [1, 1],
    [3, 0],
  ]);
  return 'Passes wrote a Delta table there, and merged its changes into SQL.';
}
