import { ANY, DuckDBScalarFunction, DuckDBStructValue, DuckDBTypeId, VARCHAR, type DuckDBType } from '@duckdb/node-api';
import { messageOf } from '../../../errors.js';
import { quoteText } from '../../../workspace/sql.js';
import type { Workspace } from '../../../workspace/workspace.js';
import { variantText } from './shredding.js';

const prepared = new WeakSet<Workspace>();

/**
 * SQL for a stored variant as JSON text. DuckDB's own conversion writes numbers such as `.5`, which JSON does not allow,
 * and it takes a variant for a plain struct unless the file marks it as one, which older writers do not.
 * `trueNames` undoes DuckDB's renaming of shredded keys.
 */
export function variantJson(
  workspace: Workspace,
  value: string,
  stored: DuckDBType,
  trueNames: [given: string, original: string][] = [],
): string {
  if (!prepared.has(workspace)) workspace.connection.registerScalarFunction(variantJsonFunction());
  prepared.add(workspace);
  const struct = stored.typeId === DuckDBTypeId.VARIANT ? `variant_to_parquet_variant(${value})` : value;
  return `variant_json(${struct}, ${quoteText(JSON.stringify(trueNames))})`;
}

function variantJsonFunction(): DuckDBScalarFunction {
  return DuckDBScalarFunction.create({
    name: 'variant_json',
    parameterTypes: [ANY, VARCHAR],
    returnType: VARCHAR,
    specialHandling: true,
    mainFunction(info, input, output) {
      const variants = input.getColumnVector(0);
      try {
        const trueNames = new Map(JSON.parse(String(input.getColumnVector(1).getItem(0))) as [string, string][]);
        for (let row = 0; row < input.rowCount; row++) {
          const variant = variants.getItem(row);
          const text = variant instanceof DuckDBStructValue ? variantText(variant, variants.type, trueNames) : 'null';
          // In a marked file, DuckDB cannot tell a variant that is JSON's null from a missing one. So both are NULL in any file.
          output.setItem(row, text === 'null' ? null : text);
        }
        output.flush();
      } catch (error) {
        info.setError(`A variant cannot be read: ${messageOf(error)}. Rewrite the row with its writer.`);
      }
    },
  });
}
