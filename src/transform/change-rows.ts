import { BIGINT, VARCHAR } from '@duckdb/node-api';
import {
  distinct,
  emptyRelation,
  filtered,
  namesOf,
  project,
  renamed,
  type Column,
  type Relation,
} from '../workspace/relation.js';
import { anyNull } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import type { Field } from './fields.js';
import type { KeyedRows } from './keyed-rows.js';

const CHANGE_COLUMNS: Column[] = [
  { name: 'change_type', type: VARCHAR },
  { name: 'commit_version', type: BIGINT },
];

/** Rows of a change feed as these fields, with `change_type` and `commit_version`. Without a feed, there are none. */
export function intoChangeRows(feed: Relation | undefined, fields: Field[]): Relation {
  const columns = [...fields, ...CHANGE_COLUMNS];
  return feed
    ? renamed({ sql: feed.sql, columns: feed.columns.slice(0, columns.length) }, namesOf(columns))
    : emptyRelation(columns);
}

export interface ChangeSurvey {
  /** A change of a type that Delta does not define. */
  unknown: { type: string | null; version: string } | null;
  hasNullInKey: boolean;
}

/** Looks for what is rare in change rows, in one reading. */
export function surveyChanges(workspace: Workspace, changes: Relation, key: string[]): Promise<ChangeSurvey> {
  const isUnknown = `coalesce(change_type, '') NOT IN ('insert', 'delete', 'update_preimage', 'update_postimage')`;
  return workspace.row<ChangeSurvey>(
    `SELECT any_value({type: change_type, version: commit_version}) FILTER (${isUnknown}) AS unknown,
       bool_or(${key.length > 0 ? anyNull(key) : 'false'}) IS true AS "hasNullInKey" FROM ${changes.sql}`,
  );
}

/** With a key, identical rows of one commit count once. */
export function insertedRows(changes: Relation, keyed: KeyedRows): Relation {
  const names = namesOf(keyed.fields);
  const inserts = project(filtered(changes, `change_type = 'insert'`), [...names, 'commit_version']);
  return project(keyed.key.length > 0 ? distinct(inserts) : inserts, names);
}
