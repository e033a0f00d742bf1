import { fieldError } from '../../definition/messages/field-error.js';
import type { Relation } from '../../workspace/relation.js';
import type { Conversion } from '../../table/conversion.js';
import type { Journal } from '../journal/journal.js';
import { shown, UnreadableFile } from './limits.js';
import { readMemory, writeMemory } from './column-notes.js';
import { hasName, knownColumn, withMemory, type ReadingRules } from './reading-rules.js';
import { conversionOf, LossyConversion } from './values/conversion.js';

/** A settled column takes a newly declared type, if that loses nothing. */
export async function applyDeclaredTypes(journal: Journal, declaredRules: ReadingRules): Promise<void> {
  const { pipeline, workspace } = journal.context;
  const rows = await journal.rows();
  const retyped = ((await rows.describe()) ?? []).flatMap(({ name, type }) => {
    const declared = knownColumn(declaredRules, name);
    return declared && String(declared.type) !== String(type) ? { ...declared, name } : [];
  });
  if (retyped.length === 0) return;

  const memory = await readMemory(journal);
  const rules = withMemory(declaredRules, memory);
  const joinsValues = async ({ sql }: Relation): Promise<boolean> =>
    (await workspace.row<{ joins: boolean }>(`SELECT count(DISTINCT new) < count(*) AS joins FROM ${sql}`)).joins;
  const conversions: Conversion[] = [];
  for (const column of retyped) {
    const refuse = (problem: string): Error => fieldError(pipeline, `source.columns.${column.name}`, problem);
    const conversion = await conversionOf(workspace, await rows.read({ columns: [column.name] }), column, rules).catch(
      (error: unknown) => {
        if (error instanceof LossyConversion)
          throw refuse(
            `this type cannot hold ${shown(error.value)} of an earlier file exactly. Choose a wider one, or convert with derive.`,
          );
        throw error instanceof UnreadableFile
          ? refuse(
              `the text of an earlier file cannot be converted: ${error.message.replace('Correct the file, or set', 'Set')}`,
            )
          : error;
      },
    );
    if (conversion.values && hasName(pipeline.key, column.name) && (await joinsValues(conversion.values)))
      throw refuse('this type would make one key of several. Keep the column as it is, or run with --reread.');
    conversions.push(conversion);
  }
  const columns = memory.columns.map((column) => retyped.find(({ name }) => name === column.name) ?? column);
  await rows.reshape(columns, conversions);
  await journal.commit(undefined, () => writeMemory(journal, { ...memory, columns }));
}
