import { DuckDBInstance } from '@duckdb/node-api';
import { randomUUID } from 'node:crypto';
import { mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { DeltaTable } from '../../dist/delta/delta-table.js';
import { createRuntime } from '../../dist/runtime/create-runtime.js';
import { withDatabase, withWorkspace } from '../../dist/runtime/with-database.js';
import { LocalStorage } from '../../dist/storage/local-storage.js';
import { node } from './measure.js';

export const TAGS = 10_000;
const ROWS_PER_FILE = 250_000;
const DELTA_TYPES = { BIGINT: 'long', VARCHAR: 'string', DOUBLE: 'double', 'TIMESTAMP WITH TIME ZONE': 'timestamp' };

export const LINKS = `SELECT 'TAG-' || i AS tag, 'ASSET-' || i AS asset FROM range(${TAGS}) t(i)`;
export const MOVED_LINKS = `SELECT tag, 'NEW-' || asset AS asset FROM (${LINKS})`;
export const DIGEST = 'count(*), sum(hash(id, tag, note, value, seen::TIMESTAMP, asset))';

export async function query(sql, file = ':memory:') {
  const instance = await DuckDBInstance.create(file);
  const connection = await instance.connect();
  const rows = (await connection.runAndReadAll(`SET TimeZone = 'UTC'; ${sql}`)).getRowsJson();
  connection.closeSync();
  instance.closeSync();
  return rows;
}

/** One tag in a hundred has no link. */
export const readings = (from, to) =>
  `SELECT i AS id, 'TAG-' || hash(i) % ${TAGS * 1.01} AS tag, 'Reading ' || md5(i::VARCHAR) AS note, i / 8 AS value, to_timestamp(1700000000 + i) AS seen FROM range(${from}, ${to}) t(i)`;

const logName = (version) => `${String(version).padStart(20, '0')}.json`;

/** A Silver table that is written without the product. */
export class Silver {
  version = -1;
  files = [];

  constructor(folder) {
    this.folder = folder;
    mkdirSync(`${folder}/_delta_log`, { recursive: true });
    mkdirSync(`${folder}/_change_data`);
  }

  /** `select` gives the rows with a range of ids. They have at least the columns of `readings`. */
  static async create(folder, rows, select = readings) {
    const silver = new Silver(folder);
    for (let first = 0; first < rows; first += ROWS_PER_FILE)
      silver.files.push(await silver.write(select(first, Math.min(rows, first + ROWS_PER_FILE))));
    const columns = await query(`DESCRIBE ${select(0, 0)}`);
    const fields = columns.map(([name, type]) => ({ name, type: DELTA_TYPES[type], nullable: true, metadata: {} }));
    const metaData = {
      id: randomUUID(),
      format: { provider: 'parquet', options: {} },
      schemaString: JSON.stringify({ type: 'struct', fields }),
      partitionColumns: [],
      configuration: { 'delta.enableChangeDataFeed': 'true' },
    };
    silver.commit([
      { protocol: { minReaderVersion: 1, minWriterVersion: 4 } },
      { metaData },
      ...silver.files.map((add) => ({ add })),
    ]);
    return Object.assign(silver, { rows });
  }

  /** The same rows in another folder, as another writer lays them out. */
  async rewrittenBy(writeTable, folder) {
    await writeTable(
      folder,
      this.files.map(({ path }) => `${this.folder}/${path}`),
    );
    const actions = readFileSync(`${folder}/_delta_log/${logName(0)}`, 'utf8')
      .trim()
      .split('\n');
    const files = actions.flatMap((line) => JSON.parse(line).add ?? []);
    return Object.assign(new Silver(folder), { version: 0, rows: this.rows, files });
  }

  async write(sql, folder = '') {
    const path = `${folder}${randomUUID()}.parquet`;
    const file = `'${this.folder}/${path}'`;
    const [[numRecords, min, max]] = await query(
      `COPY (${sql}) TO ${file}; SELECT count(*)::INT, min(id)::INT, max(id)::INT FROM ${file}`,
    );
    const stats = folder
      ? undefined
      : JSON.stringify({ numRecords, minValues: { id: min }, maxValues: { id: max }, nullCount: { id: 0 } });
    return {
      path,
      stats,
      size: statSync(`${this.folder}/${path}`).size,
      partitionValues: {},
      modificationTime: Date.now(),
      dataChange: !folder,
    };
  }

  commit(actions) {
    const lines = [{ commitInfo: { timestamp: Date.now() } }, ...actions].map((action) => JSON.stringify(action));
    writeFileSync(`${this.folder}/_delta_log/${logName(++this.version)}`, lines.join('\n'));
  }

  /** One commit with change files. `updates` and `deletes` are conditions on `id`, from `first` on. Returns the files after it. */
  async change({ updates, deletes, inserts = 0, first = 0 }) {
    const touched = this.files.slice(Math.min(Math.floor(first / ROWS_PER_FILE), this.files.length - 1));
    const old = `read_parquet([${touched.map(({ path }) => `'${this.folder}/${path}'`)}])`;
    const updated = `SELECT * REPLACE (value + 1 AS value, 'TAG-' || id % ${TAGS} AS tag) FROM ${old} WHERE ${updates}`;
    const added = readings(this.rows, this.rows + inserts);
    const changes = {
      update_preimage: `FROM ${old} WHERE ${updates}`,
      update_postimage: updated,
      delete: `FROM ${old} WHERE ${deletes}`,
      insert: added,
    };
    const cdc = await this.write(
      Object.entries(changes)
        .map(([type, rows]) => `SELECT *, '${type}' AS _change_type FROM (${rows})`)
        .join(' UNION ALL '),
      '_change_data/',
    );
    const add = await this.write(
      `FROM ${old} WHERE NOT (${updates}) AND NOT (${deletes}) UNION ALL ${updated} UNION ALL ${added}`,
    );
    this.commit([...touched.map((file) => ({ remove: { ...file, extendedFileMetadata: true } })), { add }, { cdc }]);
    return [...this.files.filter((file) => !touched.includes(file)), add];
  }

  /** The actions of a commit that updates every row, with a change file for each data file, as Spark writes them. */
  async updateOfAll() {
    const actions = [];
    for (const file of this.files) {
      const old = `FROM '${this.folder}/${file.path}'`;
      const add = await this.write(`SELECT * REPLACE (value + 1 AS value) ${old}`);
      const images = `SELECT *, 'update_preimage' AS _change_type ${old} UNION ALL SELECT *, 'update_postimage' FROM '${this.folder}/${add.path}'`;
      actions.push(
        { remove: { ...file, extendedFileMetadata: true } },
        { add },
        { cdc: await this.write(images, '_change_data/') },
      );
    }
    return actions;
  }

  /** Takes back the last commit. */
  undo() {
    rmSync(`${this.folder}/_delta_log/${logName(this.version--)}`);
  }

  /** 50 updates, 25 deletes and 25 inserts: among the newest thousand rows, or all over the table. */
  changeHundred(isScattered = false) {
    const [first, step] = isScattered ? [0, Math.floor(this.rows / 50)] : [this.rows - 1000, 20];
    return this.change({
      first,
      updates: `id >= ${first} AND id % ${step} = 0`,
      deletes: `id >= ${first} AND id % ${2 * step} = ${(1 + 2 * this.version) % (2 * step)}`,
      inserts: 25,
    });
  }
}

/** The command that joins a new Silver table in one statement, to files with our settings, which are quicker than DuckDB's own. */
export function limitOfLoad(silver, links, folder) {
  const files = silver.files.map(({ path }) => `'${silver.folder}/${path}'`);
  const options = `FORMAT parquet, PER_THREAD_OUTPUT, ROW_GROUP_SIZE 100000, ROW_GROUPS_PER_FILE 2, WRITE_BLOOM_FILTER false, DICTIONARY_SIZE_LIMIT 16384`;
  const joined = `SELECT r.*, asset FROM read_parquet([${files}]) r LEFT JOIN '${links}' USING (tag)`;
  return node('bench/peers/statement.cjs', ':memory:', `COPY (${joined}) TO '${folder}' (${options})`);
}

/** Writes `<folder>/pipelines/bench.json`, and returns the settings that run it on `<folder>/db.duckdb`. */
export function definePipeline(folder, fields) {
  mkdirSync(`${folder}/pipelines`, { recursive: true });
  const lookups = [
    { name: 'asset', query: 'SELECT tag, asset FROM links', input: { tag: 'tag' }, output: { asset: 'asset' } },
  ];
  writeFileSync(`${folder}/pipelines/bench.json`, JSON.stringify({ name: 'bench', key: ['id'], lookups, ...fields }));
  return { PIPELINES_DIR: `${folder}/pipelines`, EMBEDDED_DB_PATH: `${folder}/db.duckdb` };
}

/** The product makes the database and the table, as a user's script would. */
export async function createLinks(settings, links = LINKS) {
  const script = 'CREATE TABLE links (tag NVARCHAR(50), asset NVARCHAR(50))';
  await withDatabase(createRuntime({ settings }), (database) => database.runScript(script));
  await query(`INSERT INTO links ${links}`, settings.EMBEDDED_DB_PATH);
}

/** The digest that a target must have, by a plain join. */
export function expectedDigest(silver) {
  return deltaQuery(
    new LocalStorage(silver.folder),
    (rows) => `SELECT ${DIGEST} FROM ${rows} LEFT JOIN (${LINKS}) USING (tag)`,
  );
}

export function deltaQuery(storage, select = (rows) => `SELECT ${DIGEST} FROM ${rows}`) {
  return withWorkspace(async (workspace) => {
    const table = new DeltaTable(typeof storage === 'string' ? new LocalStorage(storage) : storage, workspace);
    return (await workspace.rows(select((await table.snapshot(await table.latestVersion())).sql))).map(Object.values);
  });
}
