import { DataError } from '../errors.js';
import { byKeys, filtered, namesOf, type Relation, type StoredRelation } from '../workspace/relation.js';
import { nameList, quoteName, quoteText } from '../workspace/sql.js';
import { keyId, valuesLabel } from './columns.js';
import type { Stages } from '../pass/stages.js';
import type { TargetContext } from '../pass/target-context.js';

/** Rows with a NULL in their key share this id in quarantine, and are always replaced together. */
export const NO_KEY_ID = 'no key';

/** `key_id`, `reason` and `row_json` of rows that cannot be stored. */
export type InvalidRows = StoredRelation;

function rowJson(rows: Relation): string {
  const fields = namesOf(rows.columns).map((name) => `${quoteText(name)}: ${quoteName(name)}`);
  return `CAST(to_json({${fields.join(', ')}}) AS VARCHAR)`;
}

async function collect(
  { workspace, pipeline, state }: TargetContext,
  query: string,
  remedy: string,
): Promise<InvalidRows> {
  if (pipeline.onInvalid === 'quarantine') return workspace.store(query);
  const invalid = await workspace.store(`${query} LIMIT 1`);
  if (invalid.rowCount === 0) return invalid;
  const { label, reason } = await workspace.row<{ label: string; reason: string }>(`FROM ${invalid.sql}`);
  throw new DataError(
    `The row ${label} cannot be stored in ${state.target}: ${reason}. ${remedy}, or set onInvalid: quarantine.`,
  );
}

export async function rowsWithoutKey(
  context: TargetContext,
  { keyed }: Stages,
  sourceRows: Relation,
): Promise<InvalidRows> {
  const reasons = keyed.key.map(
    (name) => `WHEN ${quoteName(name)} IS NULL THEN ${quoteText(`key column ${name} is NULL`)}`,
  );
  const json = rowJson(keyed.padded(sourceRows));
  const query = `SELECT '${NO_KEY_ID}' AS key_id, left(${json}, 300) AS label, CASE ${reasons.join(' ')} END AS reason, ${json} AS row_json
                 FROM (SELECT DISTINCT * FROM ${keyed.withoutKey(sourceRows).sql})`;
  return collect(context, query, 'Correct it in the source, leave it out with where');
}

/** Splits result rows. A key goes to quarantine whole, so that the target never shows some of its answers. */
export async function separateInvalid(
  context: TargetContext,
  { shape, target }: Stages,
  result: Relation,
): Promise<{ valid: Relation; invalid: InvalidRows }> {
  const json = rowJson(result);
  const hasKey = shape.key.length > 0;
  const problem = target.problem();
  const misfits = filtered(result, `${problem} IS NOT NULL`);
  const invalid = await collect(
    context,
    `SELECT ${hasKey ? keyId(shape.key) : 'CAST(uuid() AS VARCHAR)'} AS key_id, ${hasKey ? valuesLabel(shape.key) : `left(${json}, 300)`} AS label,
       ${problem} AS reason, ${json} AS row_json FROM ${misfits.sql}`,
    'Correct it in the source, widen the column',
  );
  if (invalid.rowCount === 0) return { valid: result, invalid };
  if (!hasKey) return { valid: filtered(result, `${problem} IS NULL`), invalid };
  return {
    valid: byKeys(
      result,
      'ANTI',
      await context.workspace.store(`SELECT DISTINCT ${nameList(shape.key)} FROM ${misfits.sql}`),
    ),
    invalid,
  };
}

/** `staleKeys` is a query for the `key_id`s whose earlier entries go. */
export async function saveQuarantine(
  { state, pipeline }: TargetContext,
  invalid: InvalidRows,
  version: number,
  staleKeys?: string,
): Promise<void> {
  if (pipeline.onInvalid !== 'quarantine') return;
  const id = `${quoteText(state.id)} AS target_id`;
  await state.quarantine.write(
    `SELECT *, ${id}, ${quoteText(state.pipeline)} AS pipeline, ${quoteText(state.target)} AS target, ${version} AS source_version FROM ${invalid.sql}`,
    staleKeys && `SELECT ${id}, key_id FROM (${staleKeys})`,
  );
}
