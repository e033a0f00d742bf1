import { randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync, rmSync, statSync, writeFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { duckType } from '../../src/delta/schema.js';
import { quoteName, quoteText } from '../../src/workspace/sql.js';
import { Workspace } from '../../src/workspace/workspace.js';

const duck = await Workspace.open();
const logName = (version) => String(version).padStart(20, '0');

/** Writes Delta commits for tests. The table is always one data file, so each change rewrites it. */
export class DeltaWriter {
  version = -1;
  rows = [];
  file;
  id = randomUUID();
  configuration: Record<string, string> = { 'delta.enableChangeDataFeed': 'true' };
  protocol: object = { minReaderVersion: 1, minWriterVersion: 4 };

  constructor(
    public folder,
    public columns,
  ) {
    mkdirSync(join(folder, '_delta_log'), { recursive: true });
    this.alter();
  }

  header() {
    const fields = Object.entries(this.columns).map(([name, type]) => ({ name, type, nullable: true, metadata: {} }));
    const metaData = {
      id: this.id,
      schemaString: JSON.stringify({ type: 'struct', fields }),
      configuration: this.configuration,
    };
    return [{ protocol: this.protocol }, { metaData }];
  }

  logPath(version, ending = 'json') {
    return join(this.folder, '_delta_log', `${logName(version)}.${ending}`);
  }

  commit(actions) {
    const path = this.logPath(++this.version);
    writeFileSync(`${path}.tmp`, [{ commitInfo: {} }, ...actions].map((action) => JSON.stringify(action)).join('\n'));
    renameSync(`${path}.tmp`, path);
  }

  alter(columns = this.columns) {
    this.columns = columns;
    this.commit(this.header());
  }

  async parquet(rows, extra = {}) {
    const literal = (value) => (value == null ? 'NULL' : quoteText(String(value)));
    const select = (row) =>
      `SELECT ${Object.entries({ ...this.columns, ...extra }).map(([name, type]) => `${literal(row[name])}::${duckType(type)} AS ${quoteName(name)}`)}`;
    const path = `${randomUUID()}.parquet`;
    await duck.run(
      `COPY (${rows.map(select).join(' UNION ALL ') || `${select({})} WHERE false`}) TO ${quoteText(join(this.folder, path))}`,
    );
    return { path, size: statSync(join(this.folder, path)).size };
  }

  /** Makes `rows` the table. Without `changes`, readers see every row deleted and inserted. */
  async write(rows, changes?, dataChange = true) {
    const actions: object[] = this.file ? [{ remove: { ...this.file, dataChange } }] : [];
    this.rows = rows;
    this.file = await this.parquet(rows);
    actions.push({ add: { ...this.file, dataChange } });
    if (changes)
      actions.push({
        cdc: await this.parquet(
          changes.map(([type, row]) => ({ ...row, _change_type: type })),
          { _change_type: 'string' },
        ),
      });
    this.commit(actions);
  }

  /** Adds a file of a query's rows beside the others, which `rows` and `write` do not know of. */
  async append(query, stats?) {
    const path = `${randomUUID()}.parquet`;
    await duck.run(`COPY (${query}) TO ${quoteText(join(this.folder, path))}`);
    this.commit([
      { add: { path, size: statSync(join(this.folder, path)).size, dataChange: true, stats: JSON.stringify(stats) } },
    ]);
  }

  insert(...rows) {
    return this.write(
      [...this.rows, ...rows],
      rows.map((row) => ['insert', row]),
    );
  }

  delete(test, repeats = 1) {
    return this.write(
      this.rows.filter((row) => !test(row)),
      Array(repeats)
        .fill(this.rows.filter(test).map((row) => ['delete', row]))
        .flat(),
    );
  }

  update(test, change, repeats = 1) {
    const changes = this.rows.filter(test).flatMap((row) => [
      ['update_preimage', row],
      ['update_postimage', { ...row, ...change }],
    ]);
    return this.write(
      this.rows.map((row) => (test(row) ? { ...row, ...change } : row)),
      Array(repeats).fill(changes).flat(),
    );
  }

  compact() {
    return this.write(this.rows, undefined, false);
  }

  checkpoint() {
    const actions = [...this.header(), ...(this.file ? [{ add: this.file }] : [])];
    writeFileSync(
      this.logPath(this.version, `checkpoint.${randomUUID()}.json`),
      actions.map((action) => JSON.stringify(action)).join('\n'),
    );
  }

  cleanLog(keepFrom) {
    const log = join(this.folder, '_delta_log');
    for (const name of readdirSync(log)) if (name < logName(keepFrom)) rmSync(join(log, name));
  }

  vacuum() {
    for (const name of readdirSync(this.folder))
      if (name.endsWith('.parquet') && name !== this.file.path) rmSync(join(this.folder, name));
  }
}
