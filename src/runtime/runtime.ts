import type { TokenCredential } from '@azure/identity';
import type { Database } from '../database/database.js';
import type { Storage } from '../storage/storage.js';
import type { Workspace } from '../workspace/workspace.js';
import type { KeptDatabase } from './kept-database.js';

export interface Logger {
  info(message: string): void;
  /** What a long pass is doing now. */
  progress(message: string): void;
  /** One structured record, for a log that can be queried. */
  record(fields: object): void;
}

export interface NamedConnection {
  name: string;
  /** Not yet expanded, so that its secrets can be fetched again after a failed login. */
  definition: string | Record<string, string | number | boolean | undefined>;
  /** A target uses it. */
  holdsState: boolean;
}

/** All that a pass takes from its surroundings. Tests pass in their own. */
export interface Runtime {
  setting(name: string): string | undefined;
  /** Replaces `${NAME}` with a setting and `${secret:NAME}` with a Key Vault secret. */
  expand(text: string): Promise<string>;
  /** Masks every secret that this runtime has seen, and anything shaped like one. */
  redact(text: string): string;
  /** `url` is already expanded; a relative folder starts at `directory`. `credential` replaces the app's own. */
  openStorage(url: string, directory: string, credential?: TokenCredential): Promise<Storage>;
  /** The default connection, or a pipeline's own. While the server is waking, it tries again for as long as `waitToRetry` says. */
  openDatabase(
    workspace: Workspace,
    connection?: NamedConnection,
    waitToRetry?: () => Promise<boolean>,
  ): Promise<Database>;
  /** The app's identity. */
  credential(): Promise<TokenCredential>;
  now(): number;
  sleep(durationMs: number): Promise<void>;
  log: Logger;
  /** Set by `keepingDatabase`. */
  kept?: KeptDatabase;
}
