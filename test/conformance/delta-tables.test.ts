import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, chmodSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { DeltaTable } from '../../src/delta/delta-table.js';
import { LocalStorage } from '../../src/storage/local-storage.js';
import { encodeAll } from '../../src/workspace/encode.js';
import { Workspace } from '../../src/workspace/workspace.js';

const root = resolve('../shared/delta-tables');

/** What our refusal must say, by the reason that the data gives. */
const refusals = [
  [/not enabled|switched off/, /change data feed .* is off at version/],
  [/ends before/, /before its start/],
  [/starts after/, /has no version/],
  [/non-nullable/, /stops being nullable/],
];

/** The data's README says that this read departs from the protocol. */
const departures = { 'cdf-table-with-dv changes 0 6': /deletion vector .* cannot be read/ };

async function perform(folder, read) {
  const workspace = await Workspace.open();
  onTestFinished(() => workspace.close());
  const table = new DeltaTable(new LocalStorage(folder), workspace);
  const rows =
    read.kind === 'snapshot'
      ? await table.snapshot(read.version ?? (await table.latest()).version)
      : await (await table.changes(read)).read();
  const all = await encodeAll(workspace, {
    ...rows,
    columns: rows.columns.filter((column) => column.name !== '_commit_timestamp'),
  });
  return all.map((row) => (read.kind === 'changes' ? { ...row, _commit_version: Number(row._commit_version) } : row));
}

function canonical(rows, columns) {
  const sorted = (_, value) =>
    value?.constructor === Object ? Object.fromEntries(Object.entries(value).sort()) : value;
  return rows.map((row) => JSON.stringify(columns ? columns.map((name) => row[name]) : row, sorted)).sort();
}

describe.each(readdirSync(root).filter((name) => !name.includes('.')))('%s', (name) => {
  const folder = join(root, name, 'table');
  const log = readdirSync(join(folder, '_delta_log'));
  const checkpoint = log
    .filter((file) => file.includes('.checkpoint.'))
    .sort()
    .at(-1)
    ?.slice(0, 20);

  for (const read of JSON.parse(readFileSync(join(root, name, 'case.json'), 'utf8')).reads) {
    const title = `${read.kind} ${read.from ?? read.version ?? 'latest'} ${read.to ?? ''}`.trim();
    const expectRows = async (from) => {
      const expected = readFileSync(join(root, name, read.expected), 'utf8')
        .split('\n')
        .filter(Boolean)
        .map((line) => JSON.parse(line));
      expect(canonical(await perform(from, read), read.columns)).toEqual(canonical(expected, read.columns));
    };
    const refusal = read.refused
      ? refusals.find(([reason]) => reason.test(read.refused))[1]
      : departures[`${name} ${title}`];
    it(title, () => (refusal ? expect(perform(folder, read)).rejects.toThrow(refusal) : expectRows(folder)));

    if (checkpoint && read.kind === 'snapshot' && read.version === null) {
      it(`${title}, with old commits deleted`, async () => {
        const copy = mkdtempSync(join(tmpdir(), 'conformance-'));
        cpSync(folder, copy, {
          recursive: true,
          filter: (path) => !/\d{20}\.json$/.test(path) || path.slice(-25, -5) >= checkpoint,
        });
        for (const path of ['.', ...readdirSync(copy, { recursive: true })]) chmodSync(join(copy, path), 0o700);
        onTestFinished(() => rmSync(copy, { recursive: true }));
        await expectRows(copy);
      });
    }
  }
});
