import type { TableVersion } from '../../delta/reader.js';
import { insertedRows } from '../../transform/change-rows.js';
import type { Relation } from '../../workspace/relation.js';
import type { StepContext } from '../open-target.js';
import { NO_ROWS } from '../report.js';
import { admit, saveQuarantine, type Stages } from '../stages.js';
import { changeTimes, type Change } from './change.js';

/** Adds each inserted row. */
export async function insertsChange(
  context: StepContext,
  stages: Stages,
  changes: Relation,
  end: TableVersion,
): Promise<Change> {
  const { transform, writer } = stages;
  const sourceRows = insertedRows(changes, transform.keyed);
  const { rows, unmatched, invalid } = await admit(context, stages, await transform.compute({ rows: sourceRows }));
  const { sourceMs } = await changeTimes(context, end.version);
  return {
    end,
    stages,
    touches: { rows, sourceRows },
    async write(stateOnly, guard) {
      await guard.judge();
      await saveQuarantine(context, invalid, end.version);
      const inserted = stateOnly ? 0 : await writer.insert(rows, sourceMs);
      return {
        counts: { ...NO_ROWS, inserted, unmatched, quarantined: invalid.rowCount },
        hasKeysWithHiddenRows: false,
      };
    },
  };
}
