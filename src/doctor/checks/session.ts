/** What every pass needs of a database, before it reads a row. */
import { ContextualizerError } from '../../errors.js';
import { RIGHTS_TO_WRITE } from '../../pass/checks/check-table.js';
import { withDatabase } from '../../runtime/with-database.js';
import { stateTableNames } from '../../state/all-layouts.js';
import { encodeAll } from '../../workspace/encode.js';
import { expectEqual } from '../check.js';
import { PREFIX, type Trial } from '../trial.js';

/** More than travel inside a statement. */
const BULK_ROWS = 2000;

export async function checkLogin(trial: Trial): Promise<string> {
  if (await trial.withDatabase(async (database) => database.isExclusive)) {
    await trial.rows('SELECT 1 AS n');
    return 'Opened the embedded database.';
  }
  const [[database, user] = []] = await trial
    .rows('SELECT DB_NAME() AS db, USER_NAME() AS who')
    .catch((error: unknown) => {
      // A pass would try again, so the message has no remedy of its own.
      if (!(error instanceof ContextualizerError && error.retryable && /^SQL Server/.test(error.message))) throw error;
      throw new ContextualizerError(
        `${error.message.replace(/\.?$/, '.')} Check the server's name and port, and that its firewall lets this machine in.`,
      );
    });
  return `Signed in to ${database} as ${user}.`;
}

export async function checkLock(trial: Trial): Promise<string> {
  const name = `${PREFIX}lock`;
  const rivalGetsIt = (): Promise<boolean> =>
    withDatabase(trial.runtime, async (rival) => {
      const lock = await rival.tryLock(name);
      await lock?.release();
      return lock !== undefined;
    });
  const lock = await trial.withDatabase((database) => database.tryLock(name));
  const whileHeld = await rivalGetsIt().finally(() => lock?.release());
  expectEqual(
    'Asking for a lock when free, when held and when released',
    [lock !== undefined, whileHeld, await rivalGetsIt()],
    [true, false, true],
  );
  return 'One session at a time gets a lock.';
}

/** Asks about the user's own state tables too, and writes none of them. */
export async function checkRights(trial: Trial): Promise<string> {
  const grants = await withDatabase(trial.configured, async (database) => {
    const missing = [];
    for (const name of [...stateTableNames(database), `dbo.${PREFIX}rights`])
      missing.push(...(await database.table(name).missingRights(RIGHTS_TO_WRITE)));
    return new Set(missing);
  });
  if (grants.size > 0)
    throw new ContextualizerError(`The user lacks rights. Have an administrator run: ${[...grants].join('; ')}`);

  await trial.sql('CREATE TABLE dbo.@rights (id int)');
  await trial
    .sql(
      `INSERT INTO dbo.@rights VALUES (1), (2); UPDATE dbo.@rights SET id = 3 WHERE id = 1;
          DELETE FROM dbo.@rights WHERE id = 2`,
    )
    .catch((cause: Error) => {
      throw new ContextualizerError(`${cause.message} Give the user the roles db_datareader and db_datawriter.`);
    });
  expectEqual('Writing a table', await trial.rows('SELECT id FROM dbo.@rights'), [[3]]);
  return 'The user can make, read and change tables.';
}

/** Sends the inputs of a lookup, since that needs no right to make a table. */
export function checkBulkLoad(trial: Trial): Promise<string> {
  const { workspace } = trial;
  return trial.withDatabase(async (database) => {
    const inputs = await workspace.store(`SELECT i AS _id, 'Rø ' || i AS _in0 FROM range(${BULK_ROWS}) t(i)`);
    const query = `SELECT N'Rø ${BULK_ROWS - 1}' AS tag, 7 AS asset`;
    const answers = await database.lookup({ query, inputs, on: ['tag'], outputs: ['asset'], match: 'exact' });
    expectEqual('A bulk load', await encodeAll(workspace, answers), [{ _id: String(BULK_ROWS - 1), _out0: 7 }]);
    return `Sent ${BULK_ROWS} rows at once.`;
  });
}
