import { dirname } from 'node:path';
import type { Database, Lock } from '../../database/database.js';
import { canonicalName, outlineOf, type TargetDefinition } from '../../definition/targets.js';
import { idOf } from '../../digest.js';
import { ContextualizerError } from '../../errors.js';
import type { Ownership } from './ownership.js';
import type { Session } from '../session.js';

/** The lock of a whole pass. A renamed pipeline that shares a journal with its earlier name shares the lock too. */
export function passLockName(journalName: string): string {
  return `contextualizer:${journalName}`;
}

/** The locks that one target may need beside that of the pass. */
export class TargetLocks {
  private readonly held: Lock[] = [];
  private hasClaimLock = false;

  constructor(
    private readonly session: Session,
    private readonly definition: TargetDefinition,
  ) {}

  /** The pass's lock is on the default connection, whose loss a transaction on another would not notice. */
  async lockConnection(): Promise<void> {
    const { pipeline, connection } = this.session;
    const name = outlineOf(this.definition).connection;
    if (name)
      await this.take(connection(name), `contextualizer:${pipeline.name}:${name}`, `through the connection ${name}`);
  }

  /**
   * Keeps two pipelines from claiming one table at once, and an earlier name from writing while its state is taken over.
   * Returns whether it took a lock, after which the state has to be read again.
   */
  async lockClaim({ records, inherited, state }: Ownership): Promise<boolean> {
    const { pipeline, database, journalName } = this.session;
    // A database that one session has to itself needs no more.
    if (records.own || this.hasClaimLock || state.database.isExclusive) return false;
    const table = canonicalName(this.definition.type, state.target, dirname(pipeline.file));
    await this.take(state.database, `contextualizer table:${idOf(table ?? '')}`, `to ${state.target}`);
    if (inherited && inherited.pipeline !== journalName)
      await this.take(database, passLockName(inherited.pipeline), `as ${inherited.pipeline}`);
    return (this.hasClaimLock = true);
  }

  async release(): Promise<void> {
    for (const lock of this.held.toReversed()) await lock.release();
  }

  private async take(database: Database, name: string, how: string): Promise<void> {
    const lock = await database.tryLock(name);
    if (!lock) throw new ContextualizerError(`Another pass is writing ${how}. Try again.`, { retryable: true });
    this.held.push(lock);
  }
}
