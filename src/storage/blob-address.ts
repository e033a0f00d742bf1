import { UsageError } from '../errors.js';

export interface BlobAddress {
  /** The Blob endpoint of the account. */
  accountUrl: string;
  container: string;
  /** Decoded, with no slash at either end. */
  path: string;
  /** A SAS with its question mark, or empty. */
  query: string;
}

const LOOPBACK = ['127.0.0.1', 'localhost', '[::1]'];

export function isLoopback({ hostname }: URL): boolean {
  return LOOPBACK.includes(hostname);
}

/** Reads every spelling of a place in Blob storage, ADLS Gen2 or OneLake, where the container is the workspace. */
export function parseBlobAddress(text: string): BlobAddress {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const isHadoop = /^(abfs|wasb)s?:$/.test(url?.protocol ?? '');
  const isEmulator = url !== undefined && isLoopback(url);
  if (url && (isHadoop || url.protocol === 'https:' || (url.protocol === 'http:' && isEmulator))) {
    const segments = url.pathname
      .split('/')
      .filter(Boolean)
      .map((segment) => decoded(segment, text));
    const accountUrl = isEmulator
      ? `${url.origin}/${segments.shift()}`
      : `https://${url.host.toLowerCase().replace('.dfs.', '.blob.')}`;
    const container = isHadoop ? decoded(url.username, text) : segments.shift();
    if (container) return { accountUrl, container, path: segments.join('/'), query: url.search };
  }
  throw new UsageError(
    `${text.split('?')[0]} is not a storage address. Write a folder, abfss://container@account.dfs.core.windows.net/path, wasbs://… or https://….`,
  );
}

function decoded(segment: string, url: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    throw new UsageError(`${url.split('?')[0]} has a % that starts no escape. Write a percent sign as %25.`);
  }
}

export function canonicalUrl({ accountUrl, container, path }: BlobAddress): string {
  return [accountUrl, container, path].filter(Boolean).join('/');
}

export function isBlobUrl(url: string): boolean {
  return /^(abfss?|wasbs?|https?):/.test(url);
}

/** A place as it may be stored and shown: one spelling for each, and no SAS. */
export function publicUrl(url: string): string {
  return isBlobUrl(url) ? canonicalUrl(parseBlobAddress(url)) : url.replace(/(?<=.)[\\/]+$/, '');
}

/** The global endpoint, a region's, or a workspace's private one. */
export function isOneLake(url: string): boolean {
  return /\.(blob|onelake)\.fabric\.microsoft\.com$/.test(new URL(url).hostname);
}

/** Only these hosts and OneLake are sent the app's token. */
export function isAzureStorage(url: string): boolean {
  return /\.(core\.(windows\.net|usgovcloudapi\.net|chinacloudapi\.cn)|(blob|file)\.storage\.azure\.net)$/.test(
    new URL(url).hostname,
  );
}
