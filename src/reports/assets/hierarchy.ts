import { fieldError } from '../../definition/messages/field-error.js';
import type { ReportDefinition } from '../../definition/report.js';
import type { Workspace } from '../../workspace/workspace.js';
import type { Assets } from './assets.js';

const MAX_DEPTH = 50;
const NAMES_IN_A_MESSAGE = 10;

/** SQL for each asset's `id` with each `asset` whose rows it has: itself, and everything below it. A parent that is not listed is none. */
export async function descendantsOf(workspace: Workspace, report: ReportDefinition, assets: Assets): Promise<string> {
  if (!assets.hasParents) return `(SELECT id, id AS asset FROM ${assets.sql})`;
  // Going down from the tops ends even if there is a circle, which it never reaches.
  const paths = await workspace.store(
    `WITH RECURSIVE paths (asset, above) AS (
       SELECT id, [id] FROM ${assets.sql} a ANTI JOIN (SELECT id AS parent FROM ${assets.sql}) USING (parent)
       UNION ALL SELECT id, list_append(above, id) FROM paths JOIN ${assets.sql} ON parent = asset WHERE len(above) < ${MAX_DEPTH})
     FROM paths`,
  );
  const unreached = await workspace.rows<{ id: string; parent: string }>(
    `SELECT id, parent FROM ${assets.sql} ANTI JOIN ${paths.sql} ON id = asset WHERE id IS NOT NULL ORDER BY id`,
  );
  if (unreached[0])
    throw fieldError(
      report,
      'assets.parent',
      whyUnreached(new Map(unreached.map(({ id, parent }) => [id, parent])), unreached[0].id),
    );
  return `(SELECT unnest(above) AS id, asset FROM ${paths.sql})`;
}

function whyUnreached(parents: Map<string, string>, start: string): string {
  const seen = new Set<string>();
  let id: string | undefined = start;
  for (; id !== undefined && !seen.has(id); id = parents.get(id)) seen.add(id);
  if (id === undefined) return `${start} is more than ${MAX_DEPTH} levels deep, which is the limit. Check its parents.`;
  const circle = [...seen].slice([...seen].indexOf(id));
  const shown = [...circle.slice(0, NAMES_IN_A_MESSAGE), ...(circle.length > NAMES_IN_A_MESSAGE ? ['…'] : []), id];
  return `the parents go in a circle: ${shown.join(' > ')}. Correct one of them. The top has NULL as its parent.`;
}
