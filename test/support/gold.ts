import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** The actions of each commit of a Delta table. */
export function commitsOf(folder) {
  const log = join(folder, '_delta_log');
  return readdirSync(log)
    .filter((name) => /^\d+\.json$/.test(name))
    .sort()
    .map((name) =>
      readFileSync(join(log, name), 'utf8')
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
    );
}

export const ofKind = (actions, kind) => actions.flatMap((action) => action[kind] ?? []);
