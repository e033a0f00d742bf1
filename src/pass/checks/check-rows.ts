/** What only the source's rows can tell: whether they have a key each, and fit the target. */
import { DuckDBTypeId } from '@duckdb/node-api';
import { sourceRules } from '../../definition/sources/index.js';
import type { TableVersion } from '../../delta/reader.js';
import { intoFields } from '../../transform/fields.js';
import type { StoredColumn } from '../../table/table.js';
import type { TargetSession } from '../open-target.js';
import type { Session } from '../session.js';
import { snapshotShards } from '../step/shards/snapshot-shards.js';
import type { Stages } from '../step/stages.js';
import { snapshotInput } from '../step/read.js';
import type { Verdict } from './verdict.js';

export async function checkRows(
  context: TargetSession,
  stages: Stages,
  latest: TableVersion,
  verdict: Verdict,
): Promise<void> {
  const { pipeline, mode } = context;
  const { bound } = stages;
  await checkKeyLengths(context, stages, latest, verdict);
  // A table of our own holds whatever the source has, and a large Delta table is not read for nothing.
  const hasUsersColumns = bound.writtenColumns.some((name) => !bound.ownedColumns.includes(name));
  if (!hasUsersColumns && !(mode.needsKey && sourceRules(pipeline.source).hasJournal)) return;

  const lenient = { ...stages, invalidRows: { ...stages.invalidRows, onInvalid: 'quarantine' as const } };
  let count = 0;
  let example: { label: string; reason: string } | undefined;
  const shards = await snapshotShards(context, lenient, await snapshotInput(context, latest));
  await shards.forEach(async ({ invalid, keyless }) => {
    for (const rows of keyless ? [invalid, keyless] : [invalid]) {
      count += rows.rowCount;
      example ??= await context.workspace.row(`SELECT label, reason FROM ${rows.sql} ORDER BY label LIMIT 1`);
    }
  });
  if (!example) return;
  const finding = `${count} of the source's rows cannot be stored in ${bound.name}, such as ${example.label}: ${example.reason}.`;
  // A target that only appends does not go back to the rows that it has passed.
  if (pipeline.onInvalid === 'quarantine' || (!mode.mirrorsSource && context.position)) verdict.advise(finding);
  else verdict.refuse(`${finding} Correct them in the source, change the table, or set onInvalid: quarantine.`);
}

/** An index bounds the length of a text key. */
async function checkKeyLengths(
  { workspace, source }: Session,
  { transform: { keyed }, bound }: Stages,
  latest: TableVersion,
  verdict: Verdict,
): Promise<void> {
  const isBoundedText = ({ unbounded }: StoredColumn, index: number): boolean =>
    !unbounded && keyed.keyFields[index]?.type.typeId === DuckDBTypeId.VARCHAR;
  // The rows tell of keys that have several spellings.
  if (!bound.keyColumns.some(isBoundedText) || bound.hasLooseKey) return;
  const keys = keyed.keysOf(keyed.contenders(intoFields(await source.table.snapshot(latest.version), keyed.fields)));
  const misfits = (await workspace.count(keys)) - (await workspace.count(bound.storableKeys(keys)));
  if (misfits > 0)
    verdict.refuse(
      `${misfits} of the source's keys do not fit the key columns ${bound.key.join(', ')} of ${bound.name}. Create the table with wider ones, or choose a shorter key.`,
    );
}
