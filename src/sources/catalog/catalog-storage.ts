import { ContextualizerError } from '../../errors.js';
import type { Runtime } from '../../runtime/runtime.js';
import { isBlobUrl } from '../../storage/blob-address.js';
import {
  AccessDeniedError,
  type ByteRange,
  type Storage,
  type StoredFile,
  type TaggedFile,
} from '../../storage/storage.js';
import type { CatalogTable, TableCredentials, UnityCatalog } from './unity-catalog.js';

/** Credentials are renewed this long before they expire, or half-way through a shorter life. */
const RENEWAL_MARGIN_MS = 5 * 60_000;

interface Access {
  storage: Storage;
  renewAtMs: number;
}

/** The folder of a catalog's table, read with the credentials that the catalog gives out. It asks on first use. */
export class CatalogStorage implements Storage {
  private table: CatalogTable | undefined;
  private access: Access | undefined;
  private renewal: Promise<Access> | undefined;

  constructor(
    private readonly runtime: Runtime,
    private readonly catalog: UnityCatalog,
    /** The table's name, which is what its users know it by. */
    readonly url: string,
  ) {}

  list(folder: string, startFrom?: string): Promise<StoredFile[]> {
    return this.withAccess((storage) => storage.list(folder, startFrom));
  }

  walk(): Promise<TaggedFile[]> {
    return this.withAccess((storage) => storage.walk());
  }

  read(path: string): Promise<Buffer> {
    return this.withAccess((storage) => storage.read(path));
  }

  localize(path: string, scratchPath: () => string, range?: ByteRange): Promise<string> {
    return this.withAccess((storage) => storage.localize(path, scratchPath, range));
  }

  /** The URLs come from the log, so the folder has been opened by now. */
  pathOf(url: string): string | undefined {
    return this.access?.storage.pathOf(url);
  }

  put(): never {
    throw new Error(`${this.url} is a source, and is never written.`);
  }

  remove(): never {
    return this.put();
  }

  /** Credentials can end before their time, so a refusal gets one more try with new ones. */
  private async withAccess<T>(work: (storage: Storage) => Promise<T>): Promise<T> {
    const access = this.access && this.runtime.now() < this.access.renewAtMs ? this.access : await this.renew();
    try {
      return await work(access.storage);
    } catch (error) {
      if (!(error instanceof AccessDeniedError)) throw error;
    }
    const { storage } = this.access && this.access !== access ? this.access : await this.renew();
    return work(storage).catch((error: unknown) => {
      if (!(error instanceof AccessDeniedError)) throw error;
      throw new ContextualizerError(
        `${storage.url} refuses the credentials that the catalog gave for ${this.url}. Check that the storage account's firewall admits the app.`,
      );
    });
  }

  /** Requests that are under way together share one renewal. */
  private renew(): Promise<Access> {
    return (this.renewal ??= this.open().finally(() => (this.renewal = undefined)));
  }

  private async open(): Promise<Access> {
    const table = (this.table ??= await this.catalog.findTable());
    const isLocal = table.location.startsWith('file:') && this.catalog.isOnThisMachine;
    if (!isLocal && !isBlobUrl(table.location))
      throw new ContextualizerError(
        `${this.url} is stored at ${table.location.split('?')[0]}, which is not Azure Storage. Follow a copy of it that is.`,
      );
    const credentials = await this.catalog.credentialsFor(table);
    const storage = await (isLocal ? this.runtime.openStorage(table.location, '') : this.openWith(table, credentials));
    const nowMs = this.runtime.now();
    const marginMs = Math.min(RENEWAL_MARGIN_MS, (credentials.expiresMs - nowMs) / 2);
    return (this.access = { storage, renewAtMs: credentials.expiresMs - marginMs });
  }

  private openWith({ location }: CatalogTable, { sas, token, expiresMs }: TableCredentials): Promise<Storage> {
    // A catalog's locations are not escaped.
    const url = location.replace(/%(?![\da-f]{2})|[?#]/gi, encodeURIComponent);
    if (sas) return this.runtime.openStorage(`${url}?${sas}`, '');
    if (token)
      return this.runtime.openStorage(url, '', { getToken: async () => ({ token, expiresOnTimestamp: expiresMs }) });
    throw new ContextualizerError(
      `The catalog gave no Azure credentials for ${this.url}. Give the catalog a storage credential for ${location}.`,
    );
  }
}
