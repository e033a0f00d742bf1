/** Runs a script on a server, so that a failure names its line and takes back what came before it. */
import { ContextualizerError } from '../../errors.js';
import type { Relation } from '../../workspace/relation.js';
import { splitBatches, type Batch } from '../../tsql/batches.js';
import { moduleAhead } from '../../tsql/outline.js';
import { TokenReader } from '../../tsql/token-reader.js';
import type { ServerSession } from './session.js';

/** The statements and options that SQL Server refuses inside a transaction. */
const OUTSIDE_TRANSACTIONS =
  / ((CREATE|ALTER|DROP) (DATABASE(?! SCOPED CREDENTIAL)|FULLTEXT|LOGIN|SERVER)|BACKUP|RESTORE|RECONFIGURE|KILL|DBCC SHRINK\w+|(MEMORY_OPTIMIZED|RESUMABLE) = ON|NATIVE_COMPILATION|LEVEL SNAPSHOT) /;

const wordsOf = ({ tokens }: Batch): string => ` ${tokens.map(({ syntax }) => syntax).join(' ')} `;

/**
 * Whether the batch means to go on after a ROLLBACK or an error. Inside a transaction of ours it could not: either
 * would end that too. The text of a procedure is only stored, so it does not count.
 */
function handlesFailures(batch: Batch): boolean {
  if (moduleAhead(new TokenReader(batch.tokens))) return false;
  // A CATCH that raises the error again ends the script as any failure does.
  const rest = wordsOf(batch).replace(/ BEGIN CATCH .*? END CATCH/g, (block) =>
    / (THROW|RAISERROR) /.test(block) ? '' : ' CATCH',
  );
  return /(?<! WITH) ROLLBACK | CATCH /.test(rest);
}

/** Batches that run in one transaction, or one that runs without. */
interface Part {
  batches: Batch[];
  isAtomic: boolean;
}

function partsOf(batches: Batch[]): Part[] {
  const managesItself = batches.some(handlesFailures);
  const parts: Part[] = [];
  for (const batch of batches) {
    const isAtomic = !managesItself && !OUTSIDE_TRANSACTIONS.test(wordsOf(batch));
    const last = parts.at(-1);
    if (isAtomic && last?.isAtomic) last.batches.push(batch);
    else parts.push({ batches: [batch], isAtomic });
  }
  return parts;
}

export async function runScript(server: ServerSession, script: string): Promise<Relation[]> {
  const batches = splitBatches(script);
  const results: Relation[] = [];
  const runAll = async (chosen: Batch[]): Promise<void> => {
    for (const batch of chosen) {
      for (let round = 0; round < batch.count; round++)
        results.push(...(await server.transfer.fetch(batch.text).catch((error: unknown) => failAt(batch, error))));
    }
  };
  const openTransactions = async (): Promise<number> =>
    (await server.connection.batch<{ depth: number }>('SELECT @@TRANCOUNT AS depth'))[0]?.depth ?? 0;
  const runAtomically = async (chosen: Batch[]): Promise<void> => {
    // This also sends the transaction's BEGIN, which would otherwise take the first line of the first batch.
    const before = await openTransactions();
    await runAll(chosen);
    if ((await openTransactions()) > before) throw new ContextualizerError('BEGIN TRANSACTION has no COMMIT. Add one.');
  };
  // The caller's own transaction takes back a script that fails.
  if (server.connection.isInTransaction) await runAll(batches);
  else {
    for (const [index, part] of partsOf(batches).entries()) {
      const running = part.isAtomic ? server.transaction(() => runAtomically(part.batches)) : runAll(part.batches);
      await running.catch((error: unknown) => {
        if (error instanceof ContextualizerError) error.message += ` ${whatStays(part, index)}`;
        throw error;
      });
    }
  }
  return results;
}

function whatStays({ batches, isAtomic }: Part, index: number): string {
  if (isAtomic && index === 0) return 'Nothing was changed.';
  const kept = isAtomic ? `What came before line ${batches[0]?.line} stays` : 'What ran before it stays';
  return `${kept}, since the script has a ROLLBACK, a CATCH, or a statement that no transaction can hold.`;
}

/** The server counts lines from the start of the batch, or of the procedure that failed. */
function failAt(batch: Batch, error: unknown): never {
  if (!(error instanceof ContextualizerError)) throw error;
  const { lineNumber = 0, procName } = (error.cause ?? {}) as { lineNumber?: number; procName?: string };
  const isOwnLine =
    lineNumber > 0 &&
    lineNumber <= batch.text.split('\n').length &&
    (!procName || moduleAhead(new TokenReader(batch.tokens)));
  const place = isOwnLine ? `T-SQL line ${batch.line + lineNumber - 1}` : `T-SQL batch from line ${batch.line}`;
  error.message = `${place}: ${error.message.replace(/[^.]$/, '$&.')}`;
  throw error;
}
