/** The two calls of the Unity Catalog API that an outside reader needs. */
import * as z from 'zod';
import type { CatalogDefinition } from '../../definition/sources/delta.js';
import { ContextualizerError, messageOf, UsageError } from '../../errors.js';
import type { Runtime } from '../../runtime/runtime.js';
import { isLoopback } from '../../storage/blob-address.js';

const API_PATH = '/api/2.1/unity-catalog';
const TIMEOUT_MS = 30_000;
const MAX_QUOTED_LENGTH = 300;

/** Azure Databricks has this application id in every tenant. */
const DATABRICKS_SCOPE = '2ff814a6-3304-4ab8-85cb-cd0e6f879c1d/.default';
const DATABRICKS_HOST = /\.(azuredatabricks\.net|databricks\.azure\.(us|cn))$/;

const tableSchema = z.object({
  table_id: z.string().nullish(),
  table_type: z.string().nullish(),
  data_source_format: z.string().nullish(),
  storage_location: z.string().nullish(),
  properties: z.record(z.string(), z.unknown()).nullish(),
  // These two are Databricks' own.
  row_filter: z.unknown().optional(),
  columns: z.array(z.object({ mask: z.unknown().optional() })).nullish(),
});

const credentialsSchema = z.object({
  azure_user_delegation_sas: z.object({ sas_token: z.string().nullish() }).nullish(),
  azure_aad: z.object({ aad_token: z.string().nullish() }).nullish(),
  expiration_time: z.number().nullish(),
});

const failureSchema = z.object({ error_code: z.string().nullish(), message: z.string().nullish() });

export interface CatalogTable {
  id: string;
  location: string;
}

/** Leave to read one table's files for a while: a SAS or a bearer token. */
export interface TableCredentials {
  sas?: string;
  token?: string;
  expiresMs: number;
}

export class UnityCatalog {
  private readonly address: URL;

  constructor(
    private readonly runtime: Runtime,
    private readonly definition: CatalogDefinition,
    /** As `catalog.schema.table`. */
    private readonly name: string,
  ) {
    this.address = new URL(definition.url);
  }

  get isOnThisMachine(): boolean {
    return isLoopback(this.address);
  }

  /** Fails unless the table's files hold exactly the rows that a query would give. */
  async findTable(): Promise<CatalogTable> {
    const table = await this.call(`tables/${encodeURIComponent(this.name.replaceAll('`', ''))}`, tableSchema);
    const refuse = (reason: string): never => {
      throw new ContextualizerError(
        `${this.name} cannot be read from its files: ${reason}. Follow a plain Delta copy of it.`,
      );
    };
    const { table_id: id, table_type: type, data_source_format: format, storage_location: location } = table;
    if (type && type !== 'MANAGED' && type !== 'EXTERNAL') refuse(`it is of the type ${type}`);
    if (format && format !== 'DELTA') refuse(`its format is ${format}`);
    if (table.row_filter || table.columns?.some((column) => column.mask))
      refuse('it has a row filter or a column mask');
    const feature = Object.keys(table.properties ?? {}).find((key) =>
      /^delta\.feature\.catalog(Managed|Owned)/.test(key),
    );
    if (feature) refuse(`the catalog holds its latest commits (${feature})`);
    return id && location ? { id, location } : refuse('the catalog does not say where they are');
  }

  async credentialsFor({ id }: CatalogTable): Promise<TableCredentials> {
    const given = await this.call('temporary-table-credentials', credentialsSchema, {
      table_id: id,
      operation: 'READ',
    });
    return {
      sas: given.azure_user_delegation_sas?.sas_token?.replace(/^\?/, '') || undefined,
      token: given.azure_aad?.aad_token || undefined,
      expiresMs: given.expiration_time || Infinity,
    };
  }

  private async call<Reply>(path: string, schema: z.ZodType<Reply>, body?: object): Promise<Reply> {
    const { origin, pathname } = this.address;
    const token = await this.token();
    const base = pathname.replace(/\/+$/, '').replace(API_PATH, '');
    const { status, text } = await fetch(`${origin}${base}${API_PATH}/${path}`, {
      method: body ? 'POST' : 'GET',
      headers: {
        authorization: `Bearer ${token}`,
        accept: 'application/json',
        ...(body && { 'content-type': 'application/json' }),
      },
      body: body && JSON.stringify(body),
      // The token goes to this address and no other.
      redirect: 'manual',
      signal: AbortSignal.timeout(TIMEOUT_MS),
    })
      .then(async (response) => ({ status: response.status, text: await response.text() }))
      .catch((error: Error) => {
        const reason = messageOf(error.cause ?? error).replaceAll(token, '***');
        throw new ContextualizerError(
          `The catalog at ${origin} cannot be reached: ${reason}. Check source.catalog.url.`,
          {
            retryable: true,
          },
        );
      });

    const json = parsed(text);
    if (status === 200) {
      const reply = schema.safeParse(json);
      if (reply.success) return reply.data;
      throw new ContextualizerError(`${origin} does not answer as Unity Catalog does. Check source.catalog.url.`);
    }
    const { error_code: code, message } = failureSchema.safeParse(json).data ?? {};
    const said = [status, code, message].filter(Boolean).join(' ').replaceAll(token, '***').slice(0, MAX_QUOTED_LENGTH);
    const asked = body ? `access to the files of ${this.name}` : `the table ${this.name}`;
    const retryable = status === 408 || status === 429 || status >= 500;
    const remedy = retryable ? 'Try again later.' : remedyFor(status, body !== undefined);
    throw new ContextualizerError(`The catalog at ${origin} did not give ${asked} (${said}). ${remedy}`, { retryable });
  }

  private async token(): Promise<string> {
    const given = this.definition.token?.trim();
    if (given !== undefined) {
      if (/^[\x21-\x7e]+$/.test(given)) return given;
      throw new UsageError('source.catalog.token is empty, or has a character that no token has. Copy it again.');
    }
    if (!DATABRICKS_HOST.test(this.address.hostname) && !this.isOnThisMachine)
      throw new UsageError(
        `${this.address.origin} is not Azure Databricks, so it gets no token of the app's identity. Set source.catalog.token.`,
      );
    const remedy = 'Give the app an identity, or set source.catalog.token.';
    const found = await (await this.runtime.credential()).getToken(DATABRICKS_SCOPE).catch((cause: unknown) => {
      throw new ContextualizerError(
        `The app got no token for Azure Databricks: ${messageOf(cause).split('\n')[0]} ${remedy}`,
        { cause },
      );
    });
    if (found) return found.token;
    throw new ContextualizerError(`The app got no token for Azure Databricks. ${remedy}`);
  }
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function remedyFor(status: number, asksForFiles: boolean): string {
  if (status === 401) return "Renew source.catalog.token, or add the app's identity to the workspace.";
  if (asksForFiles)
    return 'Turn on external data access for the metastore, and grant SELECT on the table and EXTERNAL USE SCHEMA on its schema.';
  if (status === 403) return 'Grant USE CATALOG, USE SCHEMA and SELECT, and check source.catalog.token.';
  return 'Check source.table and source.catalog.url.';
}
