import type { TokenCredential } from '@azure/identity';
import { BlobServiceClient, ContainerClient, type StoragePipelineOptions } from '@azure/storage-blob';
import { createWriteStream, existsSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { ContextualizerError, messageOf, UsageError } from '../errors.js';
import {
  canonicalUrl,
  isAzureStorage,
  isOneLake,
  parseBlobAddress,
  publicUrl,
  type BlobAddress,
} from './blob-address.js';
import {
  AccessDeniedError,
  MissingFileError,
  type ByteRange,
  type Content,
  type Storage,
  type StoredFile,
  type TaggedFile,
} from './storage.js';

type StorageFailure = { statusCode?: number; code?: string };

function serviceOf(connectionString: string): BlobServiceClient {
  try {
    return BlobServiceClient.fromConnectionString(connectionString);
  } catch {
    throw new UsageError(
      "The setting STORAGE_CONNECTION_STRING is malformed. Copy it from the storage account's access keys.",
    );
  }
}

/** Signs in with the URL's SAS, else a connection string for the same account, else the identity. */
export async function openBlobStorage(
  url: string,
  connectionString: string,
  credential: () => Promise<TokenCredential>,
  options?: StoragePipelineOptions,
): Promise<Storage> {
  const address = parseBlobAddress(url);
  const containerUrl = `${address.accountUrl}/${encodeURI(address.container)}`;
  if (address.query)
    return new BlobStorage(address, new ContainerClient(containerUrl + address.query, undefined, options));
  const named = connectionString && serviceOf(connectionString).getContainerClient(address.container);
  if (named && parseBlobAddress(named.url).accountUrl === address.accountUrl) return new BlobStorage(address, named);
  if (!isAzureStorage(containerUrl) && !isOneLake(containerUrl)) {
    throw new UsageError(
      `${address.accountUrl} is not Azure Storage, nor OneLake, so it gets no token. Add a SAS to the URL, or set STORAGE_CONNECTION_STRING for that account.`,
    );
  }
  return new BlobStorage(address, new ContainerClient(containerUrl, await credential(), options));
}

class BlobStorage implements Storage {
  readonly url: string;

  constructor(
    private readonly address: BlobAddress,
    private readonly container: ContainerClient,
  ) {
    this.url = canonicalUrl(address);
  }

  async list(folder: string, startFrom = ''): Promise<StoredFile[]> {
    // Some service versions ignore an offset. OneLake has answered one with no files at all, so that answer is checked.
    const fromOffset = await this.blobs(`${folder}/`, startFrom);
    const files = fromOffset.length === 0 && startFrom ? await this.blobs(`${folder}/`) : fromOffset;
    return files.filter(({ name }) => name >= startFrom && !name.includes('/'));
  }

  walk(): Promise<TaggedFile[]> {
    return this.blobs('');
  }

  put(path: string, content: Content, { overwrite = false } = {}): Promise<boolean> {
    const blob = this.container.getBlockBlobClient(this.blobName(path));
    const options = { conditions: overwrite ? {} : { ifNoneMatch: '*' } };
    const upload = (): Promise<boolean> =>
      (Buffer.isBuffer(content) ? blob.uploadData(content, options) : blob.uploadFile(content.file, options)).then(
        () => true,
        (error: StorageFailure) =>
          error.statusCode === 412 || error.code === 'BlobAlreadyExists' ? false : Promise.reject(error),
      );
    return this.explained(path, upload, 'written');
  }

  async remove(path: string): Promise<void> {
    await this.explained(path, () => this.container.getBlobClient(this.blobName(path)).deleteIfExists(), 'written');
  }

  read(path: string): Promise<Buffer> {
    return this.explained(path, async () => buffer(await this.open(path)));
  }

  localize(path: string, scratchPath: () => string, range?: ByteRange): Promise<string> {
    return this.explained(path, async () => {
      const copy = scratchPath();
      const place = range && existsSync(copy) ? { flags: 'r+', start: range.offset } : { start: range?.offset };
      await pipeline(await this.open(path, range), createWriteStream(copy, place));
      return copy;
    });
  }

  pathOf(url: string): string | undefined {
    const found = publicUrl(url);
    return found.startsWith(`${this.url}/`) ? found.slice(this.url.length + 1) : undefined;
  }

  private blobName(path: string): string {
    return this.address.path ? `${this.address.path}/${path}` : path;
  }

  private async open(path: string, range?: ByteRange): Promise<NodeJS.ReadableStream> {
    const { readableStreamBody } = await this.container
      .getBlobClient(this.blobName(path))
      .download(range?.offset ?? 0, range?.count, { maxRetryRequests: 3 });
    return readableStreamBody as NodeJS.ReadableStream;
  }

  private blobs(folder: string, startFrom?: string): Promise<TaggedFile[]> {
    const prefix = this.blobName(folder);
    return this.explained(folder, async () => {
      const files: TaggedFile[] = [];
      const options = { prefix: prefix || undefined, startFrom: startFrom ? prefix + startFrom : undefined };
      for await (const { name, properties } of this.container.listBlobsFlat(options)) {
        const { contentLength: size = 0, lastModified, etag: tag } = properties;
        files.push({ name: name.slice(prefix.length), size, modifiedMs: lastModified.getTime(), tag });
      }
      return files;
    });
  }

  private explained<T>(path: string, request: () => Promise<T>, action: 'read' | 'written' = 'read'): Promise<T> {
    return request().catch((cause: StorageFailure) => {
      const { statusCode = 0, code = '' } = cause;
      if (statusCode === 404 && action === 'read') throw new MissingFileError(`${this.url}/${path} does not exist.`);
      const retryable =
        [408, 429].includes(statusCode) ||
        statusCode >= 500 ||
        /^(ECONN|ETIMEDOUT|EPIPE|EAI_AGAIN|REQUEST_SEND)/.test(code);
      const message = `${this.url}/${path} cannot be ${action}: ${messageOf(cause).split('\n')[0]}`;
      if (statusCode !== 401 && statusCode !== 403) throw new ContextualizerError(message, { cause, retryable });
      const remedy = isOneLake(this.url)
        ? "Give the app's identity the role Contributor in the Fabric workspace, and let apps outside Fabric reach OneLake in the tenant's settings."
        : `Give the app the role Storage Blob Data ${action === 'read' ? 'Reader' : 'Contributor'}, or a valid SAS or connection string.`;
      throw new AccessDeniedError(`${message} ${remedy}`, { cause });
    });
  }
}
