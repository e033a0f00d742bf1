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

/** The change files of a commit that were made from one of its data files. */
export function copiedChangeFiles(actions) {
  const paths = ofKind(actions, 'add').map(({ path }) => `_change_data/${path}`);
  return ofKind(actions, 'cdc').filter(({ path }) => paths.includes(path));
}
