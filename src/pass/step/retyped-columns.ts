import type { Field } from '../../transform/fields.js';
import { filtered, findColumn, project, renamed } from '../../workspace/relation.js';
import { toNull, type Conversion } from '../../table/conversion.js';
import type { StepContext } from '../open-target.js';

/**
 * For a source whose types can change: the columns that we made and that have to follow. With `replacesAllRows`, stored
 * values that do not convert are let go. Otherwise their column stays as it is.
 */
export async function findRetypedColumns(
  { source, position, table }: StepContext,
  result: Field[],
  key: Field[],
  replacesAllRows: boolean,
): Promise<Conversion[]> {
  if (!source.convert || !position || !table.existing) return [];
  const conversions = [];
  for (const field of result) {
    const column = { name: field.label, type: field.type };
    const stored = findColumn(table.existing, column.name);
    if (!stored || !position.ownedColumns.includes(stored.name) || String(stored.type) === String(column.type))
      continue;
    if (String(stored.type) === String(table.rows.plan([column], [])[0]?.type)) continue;
    const groups = filtered(await table.rows.countBy({ by: [stored.name] }), 'group0 IS NOT NULL');
    const conversion = await source.convert(renamed(project(groups, ['group0']), [stored.name]), {
      ...column,
      name: stored.name,
    });
    if (conversion) conversions.push(conversion);
    else if (replacesAllRows && !key.includes(field)) conversions.push(toNull(stored, column.type));
  }
  return conversions;
}
