import { fixture } from './fixture.js';

const MODES = ['merge', 'append', 'overwrite', 'history'];

/** A pipeline from the table `../source`, which the test makes, into a SQL table of each mode, named `in_merge` and so on. */
export async function inAllModes(fields = {}, modes = MODES) {
  const targets = modes.map((mode) => ({ type: 'sql', table: `in_${mode}`, mode }));
  const f = await fixture({ source: { type: 'delta', url: '../source' }, targets, ...fields });
  return {
    ...f,
    sourceFolder: `${f.folder}/source`,
    /** These columns of each target. Of history, every version, and whether it is current. */
    async held(list) {
      const held: Record<string, unknown[][]> = {};
      for (const mode of modes) {
        const isCurrent =
          mode === 'history' ? `, CASE WHEN dl_ts_delimited > '9000-01-01' THEN 1 ELSE 0 END AS is_current` : '';
        held[mode] = await f.rows(list + isCurrent, `in_${mode}`);
      }
      return held;
    },
  };
}
