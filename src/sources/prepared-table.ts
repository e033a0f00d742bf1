import type { TransformContext } from '../transform/context.js';
import { labelsOf } from '../transform/fields.js';
import { bindPrepare, hasPrepare, type Preparation } from '../transform/prepare.js';
import { namesOf, renamed, unusedName, type Column, type Relation } from '../workspace/relation.js';
import { MappedTable, type Mapping } from './mapped-table.js';
import type { SourceTable } from './source.js';

/** The table as the pipeline sees it: with the columns of `prepare`, if it has any. */
export function withPreparedColumns(context: TransformContext, table: SourceTable): SourceTable {
  return hasPrepare(context.pipeline) ? new PreparedTable(context, table) : table;
}

class PreparedTable extends MappedTable {
  constructor(
    private readonly context: TransformContext,
    table: SourceTable,
  ) {
    super(table);
  }

  protected async bind(columns: Column[]): Promise<Mapping> {
    const preparation = await bindPrepare(this.context, columns);
    return {
      columns: preparation.fields.map(({ label, type }) => ({ name: label, type })),
      apply: (rows) => prepared(preparation, rows),
      originsOf: (names) => labelsOf(preparation.originsOf(names)),
      isUnchanged: preparation.isUnchanged,
    };
  }
}

function prepared({ given, fields, apply }: Preparation, rows: Relation): Relation {
  const added = rows.columns.slice(given.length);
  const inFields = renamed(rows, [...namesOf(given), ...added.map((_, index) => `added${index}`)]);
  const labels = labelsOf(fields).map((name) => ({ name }));
  return renamed(apply(inFields, inFields.columns.slice(given.length)), [
    ...namesOf(labels),
    ...added.map(({ name }) => unusedName(labels, name)),
  ]);
}
