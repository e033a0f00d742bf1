import type { ChangeRequest, Database } from '../database/database.js';
import type { Relation } from '../workspace/relation.js';
import { quoteText } from '../workspace/sql.js';
import type { Workspace } from '../workspace/workspace.js';
import { ANSWERS } from './layouts.js';
import { stateTableName, type StateTable } from './state-table.js';

export const ANSWER_COLUMNS = ['input', 'answer', 'row_count'];

/** SQL for the id of a stored answer. It is part of the stored format. */
export function valueId(lookup: string, input: string): string {
  return `md5(${lookup} || ${input})`;
}

/** Reads the answers that one target's rows were written with, a lookup at a time. All give `ANSWER_COLUMNS`. */
export class StoredAnswers {
  constructor(
    private readonly workspace: Workspace,
    private readonly database: Database,
    private readonly table: StateTable,
    private readonly targetId: string,
  ) {}

  get isLocal(): boolean {
    return this.table.isLocal;
  }

  /** They may follow later writes. */
  all(lookup: string): Promise<Relation> {
    return this.table.view({ target_id: this.targetId, lookup }, ANSWER_COLUMNS);
  }

  /** `inputs` has distinct values of `input`. */
  async of(lookup: string, inputs: Relation): Promise<Relation> {
    const ids = await this.workspace.view(
      `SELECT ${valueId(quoteText(lookup), 'input')} AS value_id FROM ${inputs.sql}`,
    );
    return this.withIds(ids);
  }

  /** Those that may have changed. Undefined unless the graph is in the same database, and that can tell. */
  async changed(
    graph: Database,
    lookup: string,
    request: Omit<ChangeRequest, 'stored'>,
  ): Promise<Relation | undefined> {
    if (graph !== this.database) return undefined;
    const where = { target_id: this.targetId, lookup };
    const stored = { table: stateTableName(graph, ANSWERS), where, id: 'value_id', input: 'input', answer: 'answer' };
    const ids = await graph.changedAnswers?.({ ...request, stored });
    return ids && this.withIds(ids);
  }

  private withIds(ids: Relation): Promise<Relation> {
    return this.table.read({ target_id: this.targetId }, ids, ANSWER_COLUMNS);
  }
}
