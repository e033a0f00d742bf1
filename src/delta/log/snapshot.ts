import { fileIdentity, type Action, type AppTransaction, type FileAction, type LogState } from './actions.js';

/** What replaying a log leaves. */
export class Snapshot {
  readonly tombstones = new Map<string, FileAction>();
  readonly transactions = new Map<string, AppTransaction>();
  readonly domains = new Map<string, Action>();
  private readonly live = new Map<string, FileAction>();

  constructor(
    public state: LogState,
    /** The newest checkpoint's version, or -1. */
    public checkpointVersion: number,
  ) {}

  get files(): FileAction[] {
    return [...this.live.values()];
  }

  /** Takes the actions of one commit or checkpoint, which have no order. */
  apply(actions: Action[]): void {
    for (const { remove } of actions) {
      if (!remove) continue;
      this.live.delete(fileIdentity(remove));
      this.tombstones.set(fileIdentity(remove), remove);
    }
    for (const { add, txn, domainMetadata } of actions) {
      if (add) {
        this.live.set(fileIdentity(add), add);
        this.tombstones.delete(fileIdentity(add));
      }
      if (txn) this.transactions.set(txn.appId, txn);
      if (domainMetadata?.removed) this.domains.delete(domainMetadata.domain);
      else if (domainMetadata) this.domains.set(domainMetadata.domain, { domainMetadata });
    }
  }
}
