import { VARCHAR } from '@duckdb/node-api';
import type { Pipeline } from '../definition/pipeline.js';
import type { ModeRules } from '../definition/targets.js';
import { DataError } from '../errors.js';
import { keyId } from '../state/values-text.js';
import { byKeys, filtered, namesOf, noStoredRows, type Relation, type StoredRelation } from '../workspace/relation.js';
import { nameList, quoteText } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import { labelledStruct, valuesLabel, type Field } from './fields.js';
import type { KeyedRows } from './keyed-rows.js';
import type { Shape } from './shape.js';
import { CELL_REMEDIES } from './unpivot.js';

/** Rows with a NULL in their key share this id in quarantine, and are always replaced together. */
export const NO_KEY_ID = 'no key';

/** SQL for the reason why a row cannot be stored, if every row can. */
export const NO_PROBLEM = 'NULL::VARCHAR';

/** `key_id`, `reason` and `row_json` of rows that cannot be stored. */
export type InvalidRows = StoredRelation;

const NONE = noStoredRows(['key_id', 'label', 'reason', 'row_json'].map((name) => ({ name, type: VARCHAR })));

/** What becomes of a row that cannot be stored. */
export interface InvalidRowPolicy {
  workspace: Workspace;
  onInvalid: Pipeline['onInvalid'];
  targetName: string;
  mode: ModeRules;
}

function rowJson(fields: Field[]): string {
  return `CAST(to_json(${labelledStruct(fields)}) AS VARCHAR)`;
}

async function setAsideOrFail(
  { workspace, onInvalid, targetName, mode }: InvalidRowPolicy,
  query: string,
): Promise<InvalidRows> {
  if (onInvalid === 'quarantine') return workspace.store(query);
  const invalid = await workspace.store(`${query} LIMIT 1`);
  if (invalid.rowCount === 0) return invalid;
  const { label, reason, remedy } = await workspace.row<Record<'label' | 'reason' | 'remedy', string>>(
    `FROM ${invalid.sql}`,
  );
  // A mode that takes every inserted row still meets this one after the source has corrected it.
  const remedies = [mode.mirrorsSource ? 'correct it in the source' : '', remedy].filter(Boolean);
  const advice = [...remedies, 'or set onInvalid: quarantine'].join(', ').replace(/^./, (first) => first.toUpperCase());
  throw new DataError(`The row ${label} cannot be stored in ${targetName}: ${reason}. ${advice}.`);
}

export async function rowsWithoutKey(
  policy: InvalidRowPolicy,
  keyed: KeyedRows,
  sourceRows: Relation,
): Promise<InvalidRows> {
  const reasons = keyed.keyFields.map(
    ({ name, label }) => `WHEN ${name} IS NULL THEN ${quoteText(`key column ${label} is NULL`)}`,
  );
  const { failure } = keyed;
  if (failure) reasons.unshift(`WHEN ${failure.name} IS NOT NULL THEN ${failure.name}`);
  const json = rowJson(keyed.fields.filter((field) => field !== failure));
  const query = `SELECT '${NO_KEY_ID}' AS key_id, left(${json}, 300) AS label, CASE ${reasons.join(' ')} END AS reason, ${json} AS row_json,
                   'leave it out with where' AS remedy FROM (SELECT DISTINCT * FROM ${keyed.withoutKey(sourceRows).sql})`;
  return setAsideOrFail(policy, query);
}

/** Sets aside the keys whose rows tie in `orderBy`, beside those that are `invalid` already. */
export async function withoutTies(
  { workspace }: InvalidRowPolicy,
  keyed: KeyedRows,
  tiedRows: Relation,
  { valid, invalid }: { valid: Relation; invalid: InvalidRows },
): Promise<{ valid: Relation; invalid: InvalidRows }> {
  const json = rowJson(keyed.fields.filter((field) => field !== keyed.failure));
  return {
    valid: byKeys(valid, 'ANTI', keyed.keysOf(tiedRows)),
    invalid: await workspace.store(
      `SELECT ${keyId(keyed.key)} AS key_id, ${valuesLabel(keyed.keyFields)} AS label, 'different rows with this key tie in orderBy' AS reason,
         ${json} AS row_json FROM ${tiedRows.sql}
       UNION ALL SELECT key_id, label, reason, row_json FROM ${invalid.sql} WHERE key_id NOT IN (SELECT ${keyId(keyed.key)} FROM ${tiedRows.sql})`,
    ),
  };
}

/**
 * Splits off the result rows on which an expression failed, or that the table cannot hold: `misfit` is SQL for why it
 * cannot hold the row `r`, or NULL. A key goes to quarantine whole, so that the target never shows only some of its answers.
 */
export async function separateInvalid(
  policy: InvalidRowPolicy,
  shape: Shape,
  result: Relation,
  misfit: string,
): Promise<{ valid: Relation; invalid: InvalidRows }> {
  if (!shape.canFail && misfit === NO_PROBLEM) return { valid: result, invalid: NONE };
  const json = rowJson(shape.fields);
  const key = namesOf(shape.key);
  const hasKey = policy.mode.needsKey;
  const problem = `coalesce(failure, ${misfit})`;
  const misfits = filtered(result, `${problem} IS NOT NULL`);
  // Most steps have none, and this look reads only the columns that can be wrong.
  if ((await policy.workspace.rows(`SELECT 1 FROM ${misfits.sql} LIMIT 1`)).length === 0)
    return { valid: result, invalid: NONE };
  const invalid = await setAsideOrFail(
    policy,
    `SELECT ${hasKey ? keyId(key) : 'CAST(uuid() AS VARCHAR)'} AS key_id, ${key.length > 0 ? valuesLabel(shape.key) : `left(${json}, 300)`} AS label,
       ${problem} AS reason, ${json} AS row_json,
       CASE WHEN ends_with(failure, ${quoteText(CELL_REMEDIES)}) THEN ''
         WHEN failure IS NOT NULL THEN 'change the expression (TRY_CAST gives NULL instead)'
         WHEN starts_with(${problem}, 'column ') THEN 'widen the column' ELSE 'change the constraint' END AS remedy FROM ${misfits.sql} r`,
  );
  if (!hasKey) return { valid: filtered(result, `${problem} IS NULL`), invalid };
  const invalidKeys = await policy.workspace.store(`SELECT DISTINCT ${nameList(key)} FROM ${misfits.sql}`);
  return { valid: byKeys(result, 'ANTI', invalidKeys), invalid };
}
