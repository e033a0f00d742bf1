import type { Pipeline } from '../definition/pipeline.js';
import { isBlobUrl, parseBlobAddress, type BlobAddress } from '../storage/blob-address.js';

/** A blob that an event says was written. */
export interface BlobHint {
  /** Unset if the event does not name the account. */
  accountUrl?: string;
  /** The container and the blob's name, decoded. */
  path: string;
  writtenMs?: number;
}

function pathOf({ container, path }: BlobAddress): string {
  return path ? `${container}/${path}` : container;
}

/**
 * An event may give a blob's name encoded or as it is, and `a%20b` can be either. A needless pass does no harm, so this
 * returns both readings. It returns none if the text is no storage address.
 */
export function hintsOfUrl(url: string, writtenMs: number | undefined): BlobHint[] {
  const [, origin = '', path = ''] = /^([a-z]+:\/\/[^/]+)(\/.*)$/is.exec(url) ?? [];
  const asEncoded = path.replace(/%(?![\da-f]{2})|#/gi, encodeURIComponent);
  const asWritten = path.replace(/[%#?\\]/g, encodeURIComponent);
  return [...new Set([asEncoded, asWritten])].flatMap((spelling) => {
    try {
      const address = parseBlobAddress(origin + spelling);
      return { accountUrl: address.accountUrl, path: pathOf(address), writtenMs };
    } catch {
      return [];
    }
  });
}

/** The blob's path within the source's folder, or undefined if it is elsewhere. */
function pathWithin({ source }: Pipeline, { accountUrl, path }: BlobHint): string | undefined {
  if (source.type === 'sql' || !source.url || !isBlobUrl(source.url)) return undefined;
  const address = parseBlobAddress(source.url);
  if (accountUrl !== undefined && accountUrl !== address.accountUrl) return undefined;
  const folder = `${pathOf(address)}/`;
  return path.startsWith(folder) ? path.slice(folder.length) : undefined;
}

export function isLandedFile(pipeline: Pipeline, blob: BlobHint): boolean {
  return pipeline.source.type === 'files' && pathWithin(pipeline, blob) !== undefined;
}

/** Undefined unless the blob is a commit of the pipeline's Delta source. Temporary files and checkpoints are not. */
export function committedVersion(pipeline: Pipeline, blob: BlobHint): number | undefined {
  if (pipeline.source.type !== 'delta') return undefined;
  const digits = /^_delta_log\/(\d{20})\.json$/.exec(pathWithin(pipeline, blob) ?? '')?.[1];
  return digits === undefined ? undefined : Number(digits);
}
