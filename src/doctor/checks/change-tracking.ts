import type { TrackedChanges } from '../../database/database.js';
import { encodeAll } from '../../workspace/encode.js';
import { expectRows, missingFeature } from '../check.js';
import { PREFIX, type Trial } from '../trial.js';

export async function checkChangeTracking(trial: Trial): Promise<string> {
  const isEmbedded = await trial.withDatabase(async (database) => database.isExclusive);
  const changesSince = (version?: string): Promise<TrackedChanges> =>
    trial.withDatabase((database) => database.trackedChanges(`dbo.${PREFIX}tracked`, version));
  await trial.sql(`CREATE TABLE dbo.@tracked (id int PRIMARY KEY, amount int)
    GO
    INSERT INTO dbo.@tracked VALUES (1, 0), (2, 0), (3, 0)`);
  const isOff = missingFeature(
    'The database tracks no changes for this user',
    'Only a source with changeTracking needs that. Have an administrator run ' +
      'ALTER DATABASE CURRENT SET CHANGE_TRACKING = ON, and grant VIEW CHANGE TRACKING ON SCHEMA::dbo.',
  );
  if (!isEmbedded) await trial.sql('ALTER TABLE dbo.@tracked ENABLE CHANGE_TRACKING').catch(isOff);
  const start = await changesSince().catch(isOff);

  await trial.define('pipelines', '@tracked', {
    source: { type: 'sql', table: 'dbo.@tracked', changeTracking: true },
    key: ['id'],
    targets: [{ type: 'sql', table: 'dbo.@tracked_copy' }],
  });
  await trial.pass('@tracked', { inserted: 3 });
  await trial.sql('UPDATE dbo.@tracked SET amount = 1 WHERE id = 1; DELETE FROM dbo.@tracked WHERE id = 2');
  await trial.pass('@tracked', { inserted: 0, updated: 1, deleted: 1 });
  if (!isEmbedded) {
    // A pass that is told nothing compares the whole table, and so would hide a fault.
    const { changes } = await changesSince(start.version);
    const keys = changes ? await encodeAll(trial.workspace, changes.keys) : [];
    expectRows('Change tracking', keys.map(Object.values), [[1], [2]]);
  }
  await trial.sql('TRUNCATE TABLE dbo.@tracked');
  await trial.pass('@tracked', { deleted: 2 });
  return `A target followed an update, a delete and a TRUNCATE${isEmbedded ? '. The embedded database compares the whole table' : ''}.`;
}
