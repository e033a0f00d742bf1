/** Recognizes a source with a column for each tag, as historians export it. */
import { DuckDBTypeId } from '@duckdb/node-api';
import { MAX_COLUMNS } from '../../sources/files/limits.js';
import { familyOf, isText } from '../../sources/files/values/types.js';
import { namesOf, unusedName, type Column, type Relation } from '../../workspace/relation.js';
import { quoteName } from '../../workspace/sql.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { Draft } from './draft.js';

const FEWEST_TAGS = 3;
const ROWS_COMPARED = 1000;

/** Those of these text columns that are empty, or have numbers among their words. */
async function withNumbers(workspace: Workspace, rows: Relation, texts: Column[]): Promise<Column[]> {
  if (texts.length === 0) return [];
  const found = await workspace.rows<{ place: number }>(
    String.raw`SELECT place FROM (
       SELECT unnest(range(${texts.length}))::INTEGER AS place, unnest([${namesOf(texts).map(quoteName)}]) AS cell
       FROM (FROM ${rows.sql} LIMIT ${ROWS_COMPARED}))
     GROUP BY place HAVING 4 * count_if(regexp_full_match(trim(cell), '-?(0|[1-9]\d*)([.,]\d+)?')) >= count(cell) OR count(cell) = 0`,
  );
  return found.flatMap(({ place }) => texts[place] ?? []);
}

/** The draft with `unpivot` as an offer, if most of its columns hold numbers beside a time. Files that are too wide without it get it at once. */
export async function withUnpivot(workspace: Workspace, draft: Draft): Promise<Draft> {
  const { rows, columns, key, source } = draft;
  if (!rows) return draft;
  const others = rows.columns.filter(({ name }) => !key.includes(name));
  const tags = new Set([
    ...others.filter(({ type }) => familyOf(type) === 'number' || type.typeId === DuckDBTypeId.BOOLEAN),
    ...(await withNumbers(
      workspace,
      rows,
      others.filter(({ type }) => isText(type)),
    )),
  ]);
  const kept = rows.columns.filter((column) => !tags.has(column));
  const times = namesOf(kept.filter(({ type }) => familyOf(type) === 'time'));
  if (times.length === 0 || tags.size < Math.max(FEWEST_TAGS, 2 * kept.length)) return draft;

  const prepared = Object.keys(draft.prepare ?? {}).map((name) => ({ name }));
  const taken = [...columns.filter(({ name }) => !namesOf([...tags]).includes(name)), ...prepared];
  const [name = '', value = ''] = ['tag', 'value'].map((wanted) => unusedName(taken, wanted));
  const unpivot = { keep: namesOf(kept), name, value };
  const ofCells = [...(key.length > 0 ? key : [...namesOf(prepared), ...namesOf(kept)]), name];
  return source.type === 'files' && columns.length > MAX_COLUMNS
    ? { ...draft, unpivot, key: ofCells }
    : { ...draft, offer: { unpivot, key: ofCells } };
}
