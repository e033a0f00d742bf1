import { writeFileSync } from 'node:fs';
import { afterAll, beforeAll } from 'vitest';
import { validatePipelineFile } from '../../src/definition/validate.js';
import { inspect } from '../../src/sources/files/bytes.js';
import { FileContents } from '../../src/sources/files/read-file.js';
import { readingRules } from '../../src/sources/files/reading-rules.js';
import { typeName } from '../../src/sources/files/values/types.js';
import { encodeAll } from '../../src/workspace/encode.js';
import { Workspace } from '../../src/workspace/workspace.js';

/** Reads files as a pass would, but with no journal, which is a hundred times quicker. Call it at the top of a test file. */
export function fileReader() {
  let workspace;
  beforeAll(async () => void (workspace = await Workspace.open()));
  afterAll(() => workspace.close());

  /** `options` are those of the source, with `name` for the file, `key`, `orderBy` and `meetText`. */
  async function landed(content, { name = 'a.csv', key = [], orderBy, meetText, ...options }) {
    const pipeline = validatePipelineFile({
      name: 'p',
      source: { type: 'files', url: '.', ...options },
      key,
      orderBy: [orderBy ?? []].flat(),
      targets: [{ type: 'sql', table: 't', mode: key.length > 0 ? 'merge' : 'append' }],
    });
    const path = workspace.scratchPath();
    writeFileSync(path, content);
    return {
      file: { ...(await inspect(path)), name },
      rules: readingRules(pipeline, pipeline.source, undefined, meetText),
    };
  }

  async function described(columns, rows, skipped) {
    const values = (await encodeAll(workspace, rows)).map((row) => Object.values(row).slice(0, columns.length));
    return { columns: columns.map(({ name, type }) => `${name} ${typeName(type)}`).join(', '), rows: values, skipped };
  }

  return {
    /** Reads files in turn, and gives the rows or the refusal of each. `change` may alter the rules in between. */
    readEach: (contents, options = {}, change = (rules) => rules) =>
      workspace.scope(async () => {
        const results = [];
        let rules;
        for (const content of contents) {
          const { file, rules: first } = await landed(content, options);
          try {
            const read = await FileContents.read(workspace, file, rules ?? first);
            results.push(await described(read.rules.memory.columns, await read.staging.rows(read.rules)));
            rules = change(read.rules);
          } catch (error) {
            results.push(String(error));
          }
        }
        return results;
      }),
    /** Rejects with the refusal. */
    read: (content, options = {}) =>
      workspace.scope(async () => {
        const { file, rules: first } = await landed(content, options);
        const { rules, staging, tables } = await FileContents.read(workspace, file, first);
        const skipped = tables.reduce((sum, table) => sum + table.skippedLines, 0);
        return described(rules.memory.columns, await staging.rows(rules), skipped);
      }),
  };
}
