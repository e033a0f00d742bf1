/** The statement of `Table.countBy`, in plain T-SQL. */
import { BIGINT, DuckDBTypeId } from '@duckdb/node-api';
import { namesOf } from '../../../workspace/relation.js';
import { queryColumn } from '../../../table/query-column.js';
import type { Aggregation } from '../../../table/table.js';
import { declaredTypeFor, type SqlColumn } from '../../declared-type.js';
import type { TableColumn } from '../catalog.js';
import { columnSql, exactGroup, exactText, isText, passes, readable } from './statements.js';

interface Term {
  value: string;
  name: string;
}

export interface AggregationStatement {
  /** What to select from the table `t`, and from which of its rows. */
  list: string;
  conditions: string[];
  /** Groups the rows of that SELECT. */
  around(select: string): string;
  columns: SqlColumn[];
}

export function aggregationStatement(all: TableColumn[], aggregation: Aggregation): AggregationStatement {
  const { by, where, once, measures = [] } = aggregation;
  const stored = (name: string): string => `t.${columnSql(queryColumn(all, name))}`;
  const exactTerms = (names: string[], prefix: string): Term[] =>
    names.flatMap((name, index) => {
      const parts = exactGroup(stored(name), queryColumn(all, name));
      return parts.map((value, part) => ({ value, name: `${prefix}${index}_${part}` }));
    });

  const grouped: SqlColumn[] = by.map((name) => queryColumn(all, name));
  const groups = exactTerms(by, 'g');
  const inputs = measures.map((measure, index) => {
    const value = stored(measure.column);
    const { typeId } = measure.type;
    const typed = typeId === DuckDBTypeId.TIMESTAMP_TZ ? value : `CONVERT(${declaredTypeFor(measure.type)}, ${value})`;
    return { value: isText(measure) ? exactText(value) : typed, name: `m${index}` };
  });
  const kept = [...groups, ...inputs, ...exactTerms(once?.identity ?? [], 'i')];
  const answers = exactTerms(once?.answers ?? [], 'a');
  const ordinal = `ROW_NUMBER() OVER (PARTITION BY ${namesOf([...kept, ...answers]).join(', ')} ORDER BY (SELECT NULL)) AS ordinal`;
  const eachOnce = (select: string): string =>
    `SELECT DISTINCT ${[...namesOf(kept), ...(answers.length > 0 ? [ordinal] : [])].join(', ')} FROM (${select}) AS o`;
  const results = [
    ...grouped.map((column, index) => readable(`g${index}_0`, column)),
    'COUNT_BIG(*)',
    ...measures.map((measure, index) => readable(`${measure.kind.toUpperCase()}(m${index})`, measure)),
  ];

  return {
    list: [...kept, ...answers].map(({ value, name }) => `${value} AS ${name}`).join(', '),
    conditions: [passes(all, where)],
    around: (select) =>
      `SELECT ${results.join(', ')} FROM (${once ? eachOnce(select) : select}) AS g GROUP BY ${namesOf(groups).join(', ')}`,
    columns: [
      ...grouped.map((column, index) => ({ ...column, name: `group${index}` })),
      { name: 'row_count', type: BIGINT },
      ...measures.map(({ type, column }, index) => ({
        name: `measure${index}`,
        type,
        declaredType: queryColumn(all, column).declaredType,
      })),
    ],
  };
}
