/** The figures of a summary, in which a source row counts once in a group however many answers it has. */
import { namesOf, type Relation } from '../workspace/relation.js';
import type { Aggregation, Measure, Table } from '../table/table.js';
import type { Workspace } from '../workspace/workspace.js';
import { findCopies, originOf, type WrittenTable } from './copies.js';

/** As `countBy`: the groups, their count and then the measures. */
export async function totalsOf(
  workspace: Workspace,
  written: WrittenTable,
  table: Table,
  { by, measures, matching }: Pick<Aggregation, 'by' | 'matching'> & { measures: Measure[] },
): Promise<Relation> {
  const fromSource = namesOf(written.columns).filter((name) => originOf(written, name) === 'source');
  const once = findCopies(written, by, fromSource);
  if (!once || 'lost' in once) return table.countBy({ by, measures, matching });

  // A value that may differ from answer to answer would keep the copies of a row apart, so it is measured by itself.
  const together = measures.filter(({ column }) => fromSource.includes(column));
  const totals = await table.countBy({ by, measures: together, matching, once });
  if (together.length === measures.length) return totals;
  const groups = by.map((_, index) => `group${index}`);
  const values = [];
  const joins = [];
  for (const [index, measure] of measures.entries()) {
    const isTogether = together.includes(measure);
    values.push(`${isTogether ? `t.measure${together.indexOf(measure)}` : `m${index}.measure0`} AS measure${index}`);
    if (isTogether) continue;
    const isOfAnswer = originOf(written, measure.column) === 'answer';
    const own = await table.countBy({ by, measures: [measure], matching, once: isOfAnswer ? undefined : once });
    const on = groups.map((name) => `t.${name} IS NOT DISTINCT FROM m${index}.${name}`);
    joins.push(`JOIN ${own.sql} m${index} ON ${on.join(' AND ')}`);
  }
  const list = [...groups.map((name) => `t.${name}`), 't.row_count', ...values];
  return workspace.store(`SELECT ${list.join(', ')} FROM ${totals.sql} t ${joins.join(' ')}`);
}
