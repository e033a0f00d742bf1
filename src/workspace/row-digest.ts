import type { Relation } from './relation.js';
import { quoteName } from './sql.js';
import type { Workspace } from './workspace.js';

/** A text that differs if any row does, whatever their order. It is the sum of their MD5 hashes. */
export async function digestRows(workspace: Workspace, rows: Relation): Promise<{ digest: string; rowCount: number }> {
  // With its length before it, no value can run into the next.
  const texts = rows.columns.map(({ name }) => `${quoteName(name)}::VARCHAR`);
  const line = `concat(${texts.map((text) => `strlen(${text}), ':', ${text}`).join(`, ',', `)})`;
  const { high, low, rowCount } = await workspace.row<{ high: string; low: string; rowCount: number }>(
    `SELECT sum((h >> 64)::UBIGINT) AS high, sum((h & 18446744073709551615::UHUGEINT)::UBIGINT) AS low, count(*)::DOUBLE AS "rowCount"
     FROM (SELECT md5_number(${line}) AS h FROM ${rows.sql})`,
  );
  return { digest: `${rowCount} ${high} ${low}`, rowCount };
}
