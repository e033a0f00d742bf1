import type { LookupDefinition } from '../../definition/pipeline.js';
import { ANSWER_COLUMNS, type StoredAnswers } from '../../state/stored-answers.js';
import type { Relation } from '../../workspace/relation.js';
import type { Workspace } from '../../workspace/workspace.js';

/** One lookup's stored answers, at hand in the workspace. From a server, only those are fetched that a step needs. */
export class HeldAnswers {
  /** Rows of `ANSWER_COLUMNS`. */
  sql: string;
  /** No stored answer is missing from it. */
  isWhole: boolean;
  /** The inputs that were looked for, with or without success. */
  private readonly sought: string;

  private constructor(
    private readonly workspace: Workspace,
    private readonly stored: StoredAnswers | undefined,
    private readonly lookup: LookupDefinition,
  ) {
    this.sql = workspace.tableName();
    this.sought = workspace.tableName();
    this.isWhole = stored === undefined;
  }

  /** Without `stored`, there are none. */
  static async open(
    workspace: Workspace,
    stored: StoredAnswers | undefined,
    lookup: LookupDefinition,
  ): Promise<HeldAnswers> {
    const held = new HeldAnswers(workspace, stored, lookup);
    if (stored?.isLocal) await held.fetchAll();
    else
      await workspace.run(
        `CREATE TEMP TABLE ${held.sql} (input VARCHAR, answer VARCHAR, row_count BIGINT, unanswered BIGINT); CREATE TEMP TABLE ${held.sought} (input VARCHAR)`,
      );
    return held;
  }

  count(): Promise<number> {
    return this.workspace.count({ sql: this.sql, columns: [] });
  }

  /** SQL for those of some inputs, as `fetch` takes them. */
  among(inputs: string): string {
    return `(FROM ${this.sql} SEMI JOIN (${inputs}) USING (input))`;
  }

  async fetchAll(): Promise<void> {
    if (this.isWhole || !this.stored) return;
    const all = await this.stored.all(this.lookup);
    if (this.stored.isLocal) this.sql = all.sql;
    else await this.add(all);
    this.isWhole = true;
  }

  /** `inputs` is a query with a column `input`. */
  async fetch(inputs: string): Promise<void> {
    if (this.isWhole || !this.stored) return;
    const missing = await this.workspace.store(
      `SELECT DISTINCT input FROM (${inputs}) ANTI JOIN ${this.sought} USING (input) ANTI JOIN ${this.sql} USING (input)`,
    );
    if (missing.rowCount === 0) return;
    await this.add(await this.stored.of(this.lookup, missing));
    await this.workspace.run(`INSERT INTO ${this.sought} FROM ${missing.sql}`);
  }

  async add(answers: Relation): Promise<void> {
    await this.workspace.run(
      `INSERT INTO ${this.sql} SELECT ${ANSWER_COLUMNS.join(', ')} FROM ${answers.sql} ANTI JOIN ${this.sql} USING (input)`,
    );
  }
}
